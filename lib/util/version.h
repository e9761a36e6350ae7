#pragma once

#define CTS_VERSION "4.0.0"
