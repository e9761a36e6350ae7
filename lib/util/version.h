#pragma once

#define CTS_VERSION "1.0.0"
