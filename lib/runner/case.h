/* All that a case is written with. */
#pragma once

#include "lib/nvme/buffer.h"
#include "lib/runner/budget.h"
#include "lib/runner/catalogue.h"
#include "lib/runner/context.h"
#include "lib/runner/depth.h"
#include "lib/runner/findings.h"
#include "lib/runner/gate.h"
#include "lib/runner/memory.h"
#include "lib/runner/restarts.h"
#include "lib/runner/stimuli.h"
#include "lib/runner/verdict.h"
#include "lib/runner/waiting.h"
#include "lib/runner/watching.h"
