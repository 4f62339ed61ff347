#include <stdio.h>
#include <time.h>

int main(void) {
    static const time_t instants[] = {0, -1, 951782400, 1709251199, 4107542400, -2208988800};
    char text[128];
    for (int i = 0; i < 6; i++) {
        struct tm parts = *gmtime(&instants[i]);
        strftime(text, sizeof text, "%F %T %a %B %j %U %V %y %I%p %Z %z %%", &parts);
        printf("%s|%s", text, ctime(&instants[i]));
        parts.tm_mon -= 14, parts.tm_mday += 45, parts.tm_sec -= 100000;
        printf("%ld ", (long)mktime(&parts));
        printf("%d %d %s", parts.tm_wday, parts.tm_yday, asctime(&parts));
    }
    printf("%zu ", strftime(text, 4, "%Y", localtime(instants)));
    printf("%g\n", difftime(instants[1], instants[2]));
}
