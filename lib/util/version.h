#pragma once

#define CTS_VERSION "3.0.0"
