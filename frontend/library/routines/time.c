/* Time. The clock starts at the same instant in every run and moves only when it is read or the
   program sleeps, so results do not depend on cycle counts, yet a loop that waits still ends. */
#include <sys/time.h>

size_t __trap_strftime(char *, size_t, const char *, const struct tm *);

/* 1 January 2000 at midnight, UTC, which is also the local time zone. */
enum { CLOCK_START = 946684800, MICROSECONDS = 1000000, DAY = 24 * 60 * 60 };

static long elapsed_microseconds;

clock_t clock(void) { return elapsed_microseconds += 1000; }

time_t time(time_t *result) {
    time_t now = CLOCK_START + elapsed_microseconds / MICROSECONDS;
    elapsed_microseconds += MICROSECONDS;
    if (result) *result = now;
    return now;
}

int clock_gettime(int which, struct timespec *now) {
    long elapsed = clock();
    now->tv_sec = (which == CLOCK_REALTIME ? CLOCK_START : 0) + elapsed / MICROSECONDS;
    now->tv_nsec = elapsed % MICROSECONDS * 1000;
    return 0;
}

int timespec_get(struct timespec *now, int base) {
    if (base != TIME_UTC) return 0;
    clock_gettime(CLOCK_REALTIME, now);
    return base;
}

int gettimeofday(struct timeval *now, void *zone) {
    long elapsed = clock();
    now->tv_sec = CLOCK_START + elapsed / MICROSECONDS;
    now->tv_usec = elapsed % MICROSECONDS;
    return 0;
}

unsigned sleep(unsigned seconds) {
    elapsed_microseconds += (long)seconds * MICROSECONDS;
    return 0;
}

int usleep(unsigned microseconds) {
    elapsed_microseconds += microseconds;
    return 0;
}

double difftime(time_t later, time_t earlier) { return later - earlier; }

static long divide_down(long value, long divisor) {
    return value / divisor - (value % divisor < 0);
}

/* The day, counted from 1 January 1970, on which a month begins; month 0 is January. Taking
   years to start in March puts the leap day last, and five months then always make 153 days. */
static long first_day(long year, long month) {
    long years = divide_down(month - 2, 12);
    year += years;
    month -= 2 + 12 * years;
    long leap_days = divide_down(year, 4) - divide_down(year, 100) + divide_down(year, 400);
    return 365 * year + leap_days + (153 * month + 2) / 5 - 719468;
}

static struct tm *split_time(time_t instant, struct tm *parts) {
    long day = divide_down(instant, DAY), second = instant - day * DAY, month = 11;
    long year = 1971 + divide_down(day * 400, 146097);
    while (first_day(year, 0) > day) year--;
    while (first_day(year, month) > day) month--;
    *parts = (struct tm){
        .tm_sec = second % 60, .tm_min = second / 60 % 60, .tm_hour = second / 3600,
        .tm_mday = day - first_day(year, month) + 1, .tm_mon = month, .tm_year = year - 1900,
        .tm_wday = (day % 7 + 11) % 7, .tm_yday = day - first_day(year, 0), .tm_zone = "UTC"};
    return parts;
}

struct tm *gmtime(const time_t *instant) {
    static struct tm parts;
    split_time(*instant, &parts);
    parts.tm_zone = "GMT";
    return &parts;
}

struct tm *localtime(const time_t *instant) { return split_time(*instant, gmtime(instant)); }

time_t mktime(struct tm *parts) {
    long day = first_day(parts->tm_year + 1900L, parts->tm_mon) + parts->tm_mday - 1;
    time_t instant = day * DAY + parts->tm_hour * 3600L + parts->tm_min * 60L + parts->tm_sec;
    split_time(instant, parts);
    return instant;
}

size_t strftime(char *text, size_t size, const char *format, const struct tm *parts) {
    return __trap_strftime(text, size, format, parts);
}

char *asctime(const struct tm *parts) {
    static char text[64];
    strftime(text, sizeof text, "%c\n", parts);
    return text;
}

char *ctime(const time_t *instant) { return asctime(gmtime(instant)); }
