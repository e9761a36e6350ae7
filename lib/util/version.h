#pragma once

#define CTS_VERSION "2.0.0"
