/* Keeps one order in flight on each of many connections, and prints orders a second and the share
   of a core that this took. A generator in Python would be slower than the venue.

   Arguments: the seconds to run, and the connections' descriptors. Standard input holds a buy and a
   sell, as SoupBinTCP packets of one size. They are sent by turns, so every order trades. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

enum { TOKEN_AT = 4, TOKEN_SIZE = 14, MOST_EVENTS = 256 };

struct connection {
    int descriptor;
    size_t held;
    unsigned char unread[1 << 16];
};

static char orders[256];
static size_t order_size;
static long sent;

static double seconds_on(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

static void send_order(struct connection *to) {
    char token[32], *order = orders + sent % 2 * order_size;
    snprintf(token, sizeof token, "%-14ld", sent++);
    memcpy(order + TOKEN_AT, token, TOKEN_SIZE);
    if (write(to->descriptor, order, order_size) != (ssize_t)order_size) exit(1);
}

/* An answer is an Accepted, or an echo of the order. */
static int count_answers(struct connection *from) {
    unsigned char *at = from->unread;
    ssize_t size = read(from->descriptor, at + from->held, sizeof from->unread - from->held);
    if (size <= 0) exit(1);
    unsigned char *end = at + from->held + size;
    int answers = 0;
    for (int length; end - at >= 2 && end - at >= 2 + (length = at[0] << 8 | at[1]); at += 2 + length)
        answers += length > 1 && (!memcmp(at + 2, "SA", 2) || !memcmp(at + 2, "UO", 2));
    from->held = end - at;
    memmove(from->unread, at, from->held);
    return answers;
}

int main(int count, char **arguments) {
    order_size = fread(orders, 1, sizeof orders, stdin) / 2;
    int poll = epoll_create1(0);
    double began = seconds_on(CLOCK_MONOTONIC), took = 0;
    for (int number = 2; number < count; number++) {
        struct connection *each = calloc(1, sizeof *each);
        struct epoll_event event = {EPOLLIN, {.ptr = each}};
        each->descriptor = atoi(arguments[number]);
        epoll_ctl(poll, EPOLL_CTL_ADD, each->descriptor, &event);
        send_order(each);
    }
    long answered = 0;
    while ((took = seconds_on(CLOCK_MONOTONIC) - began) < atof(arguments[1])) {
        struct epoll_event ready[MOST_EVENTS];
        int readable = epoll_wait(poll, ready, MOST_EVENTS, 1000);
        for (int number = 0; number < readable; number++)
            if (count_answers(ready[number].data.ptr)) {
                answered++;
                send_order(ready[number].data.ptr);
            }
    }
    printf("%f %f\n", answered / took, seconds_on(CLOCK_PROCESS_CPUTIME_ID) / took);
    return 0;
}
