/* The client that alsolve-warm puts on the PATH. It does what client.py does, without the start-up of Python.
 *
 * protocol.py describes the messages, and folder.py the folder that a copy of this program runs from.
 */

#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum { LARGEST_CALL = 1 << 17, MOST_FILES = 250, ACCEPTED = 'A', KILLED = 'K' };

static int connection = -1;
static volatile sig_atomic_t undelivered; /* raised again if the call runs cold after all */
static char call[LARGEST_CALL];
static size_t call_size; /* beyond LARGEST_CALL if the call does not fit */

static void add_field(const char *text) {
    size_t size = strlen(text) + 1;
    if (call_size + size <= sizeof call) memcpy(call + call_size, text, size);
    call_size += size;
}

static void add_number(int number) {
    char text[16];
    snprintf(text, sizeof text, "%d", number);
    add_field(text);
}

/* The count of our open files, whose numbers go into `files`; or -1. */
static int list_files(int *files) {
    DIR *listing = opendir("/proc/self/fd");
    if (!listing) return -1;
    int count = 0;
    for (struct dirent *entry; count >= 0 && (entry = readdir(listing));) {
        int number = atoi(entry->d_name);
        if (entry->d_name[0] == '.' || number == dirfd(listing)) continue;
        if (count < MOST_FILES) files[count++] = number;
        else count = -1;
    }
    closedir(listing);
    return count;
}

static void write_call(char **arguments, int argument_count, const int *files, int file_count) {
    char numbers[12 * MOST_FILES + 1] = "", *end = numbers;
    for (int k = 0; k < file_count; k++) end += sprintf(end, "%d ", files[k]);
    mode_t mask = umask(0);
    umask(mask);
    add_field("");
    add_number((int)mask);
    add_field(numbers);
    add_number(argument_count);
    for (int k = 0; k < argument_count; k++) add_field(arguments[k]);
    for (char **entry = environ; *entry; entry++) add_field(*entry);
}

static int connect_to_own_user(const char *folder) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct ucred peer;
    socklen_t size = sizeof peer;
    if (snprintf(address.sun_path, sizeof address.sun_path, "%s/socket", folder) >= (int)sizeof address.sun_path)
        return 0;
    connection = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    return connect(connection, (struct sockaddr *)&address, sizeof address) == 0 &&
           getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.uid == geteuid();
}

static int send_call(const char *folder, char **arguments, int argument_count) {
    int descriptors[1 + MOST_FILES];
    int file_count = list_files(descriptors + 1);
    if (file_count < 0) return 0;
    write_call(arguments, argument_count, descriptors + 1, file_count);
    descriptors[0] = open(".", O_PATH | O_CLOEXEC);
    if (call_size > sizeof call || descriptors[0] < 0 || !connect_to_own_user(folder)) return 0;

    size_t size = (size_t)(1 + file_count) * sizeof(int);
    union {
        char bytes[CMSG_SPACE(sizeof descriptors)];
        struct cmsghdr header;
    } control = {{0}};
    control.header.cmsg_len = CMSG_LEN(size);
    control.header.cmsg_level = SOL_SOCKET;
    control.header.cmsg_type = SCM_RIGHTS;
    memcpy(CMSG_DATA(&control.header), descriptors, size);
    struct iovec text = {call, call_size};
    struct msghdr message = {.msg_iov = &text, .msg_iovlen = 1, .msg_control = &control};
    message.msg_controllen = CMSG_SPACE(size);
    return sendmsg(connection, &message, MSG_NOSIGNAL) >= 0;
}

/* Whether a reply came. A reset is reported once, ahead of any replies that were sent before it. */
static int await_reply(unsigned char reply[2]) {
    ssize_t size;
    do size = recv(connection, reply, 2, 0);
    while (size < 0 && (errno == EINTR || errno == ECONNRESET));
    return size == 2;
}

static void send_signal(int number) {
    int earlier = errno;
    unsigned char byte = (unsigned char)number;
    send(connection, &byte, 1, MSG_NOSIGNAL | MSG_DONTWAIT);
    errno = earlier;
}

static void take_default_action(int number) {
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    signal(number, SIG_DFL);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    raise(number);
}

static void pass_on(int number) {
    undelivered = number;
    send_signal(number);
}

static void pause_both(int number) {
    send_signal(SIGSTOP);
    take_default_action(number); /* which returns once we are continued */
    signal(number, pause_both);
    send_signal(SIGCONT);
}

/* The exit status of the solve, or -1 if the call was not accepted. Any signal but these three ends us, and so it. */
static int await_solve(void) {
    void (*on_interrupt)(int) = signal(SIGINT, pass_on), (*on_termination)(int) = signal(SIGTERM, pass_on);
    void (*on_stop)(int) = signal(SIGTSTP, SIG_IGN);
    if (on_stop != SIG_IGN) signal(SIGTSTP, pause_both);

    unsigned char reply[2];
    if (!await_reply(reply) || reply[0] != ACCEPTED) {
        signal(SIGINT, on_interrupt);
        signal(SIGTERM, on_termination);
        signal(SIGTSTP, on_stop);
        if (undelivered) take_default_action(undelivered);
        return -1;
    }
    if (!await_reply(reply)) {
        close(connection); /* It has the number 2 if standard error is closed. */
        fputs("alsolve: the warm process was killed during the solve\n", stderr);
        return 1;
    }
    if (reply[0] != KILLED) return reply[1];
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}); /* The core that matters is that of the solve. */
    take_default_action(reply[1]);
    return 128 + reply[1];
}

static int run_cold(const char *folder, char **arguments) {
    const char *slash = strrchr(arguments[0], '/');
    const char *called = slash ? slash + 1 : arguments[0];
    const char *name = strcmp(called, "ipopt") && strcmp(called, "ipopt_sens") ? "alsolve" : called;
    char script[PATH_MAX + 16];
    snprintf(script, sizeof script, "%s/cold/%s", folder, name);
    execv(script, arguments);
    fprintf(stderr, "alsolve: cannot run %s: %s\n", script, strerror(errno));
    return 127;
}

int main(int count, char **arguments) {
    char folder[PATH_MAX] = "";
    if (count < 1 || readlink("/proc/self/exe", folder, sizeof folder - 1) < 0) {
        perror("alsolve: cannot find the folder of alsolve-warm");
        return 127;
    }
    if (!strcmp(arguments[0], "trial")) return 0; /* alsolve-warm asks whether this program runs here */
    *strrchr(folder, '/') = '\0';
    arguments[0] = (char *)getauxval(AT_EXECFN); /* the name that a script would see */
    int status = send_call(folder, arguments, count) ? await_solve() : -1;
    return status >= 0 ? status : run_cold(folder, arguments);
}
