#include "lib/probe/forecast.h"

#include "lib/probe/features.h"

#include <math.h>
#include <stdio.h>

static size_t size_of_group(const struct group *group)
{
    size_t count = 0;
    for (size_t i = 0; i < catalogue_size(); i++)
        count += catalogue_at(i)->group == group;
    return count;
}

static double intervals_ahead(const struct test *t, bool lagging)
{
    double sum = 0;
    for (size_t i = 0; i < catalogue_size(); i++) {
        const struct group *group = catalogue_at(i)->group;
        if (settings_select(settings_of(t), catalogue_at(i)->id))
            sum += (double)group->waits[lagging] / (double)size_of_group(group);
    }
    return sum;
}

void forecast_duration(struct test *t)
{
    uint32_t intervals = 0;
    if (!(controller_of(t)->oacs & OACS_GET_LBA_STATUS) || !may(t, WRITE) ||
        intervals_ahead(t, true) <= 0 || get_feature(t, FID_LBA_STATUS, SELECT_CURRENT, &intervals))
        return;
    const uint64_t lsipi = (intervals >> 16) * (100 * MILLISECOND);
    const double least = seconds(lsipi) * intervals_ahead(t, false) / 60;
    const double most = seconds(lsipi) * intervals_ahead(t, true) / 60;
    char text[200];
    if (lsipi > settings_of(t)->max_wait)
        snprintf(text, sizeof text,
                 "the drive's interval is %g s, so the cases that wait for it will skip; a longer "
                 "--max-wait would run them",
                 seconds(lsipi));
    else if (most > 1)
        snprintf(text, sizeof text,
                 "the drive's interval is %g s, so expect this run to take %.0f min, or up to %.0f "
                 "if its log lags%s",
                 seconds(lsipi), fmax(least, 1), most,
                 settings_of(t)->soak ? ", and more for --soak" : "");
    else
        return;
    announce(t, text);
}
