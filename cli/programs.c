/* Programs that options name, looked for before a run depends on them. */
#include "cli/cli.h"

#include <sys/stat.h>
#include <unistd.h>

static bool is_program(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISREG(status.st_mode) && access(path, X_OK) == 0;
}

bool check_program(const char *option, const char *program, struct error *error)
{
    const char *search = getenv("PATH");
    SCOPED_POINTER char *folders = xstrdup(search ? search : "");
    bool found = strchr(program, '/') && is_program(program);
    for (char *rest = folders; rest && !found && !strchr(program, '/');) {
        SCOPED_POINTER char *path = formatted("%s/%s", strsep(&rest, ":"), program);
        found = is_program(path);
    }
    if (found)
        return true;
    return failed(error,
                  "%s: %s is not an executable file%s; it is run without a shell, so it takes no "
                  "arguments",
                  option, program, strchr(program, '/') ? "" : " on the PATH (try ./ before it)");
}
