/* The .NET runtime starts before any C# runs. Left alone, it would ignore SIGPIPE and take SIGSEGV and SIGFPE from
 * the host program and from MPI. The linker sends its calls here, and only those of this library. */
#include <signal.h>
#include <stddef.h>

typedef void (*handler)(int);

int __real_sigaction(int number, const struct sigaction *action, struct sigaction *previous);
handler __real_signal(int number, handler action);

int __wrap_sigaction(int number, const struct sigaction *action, struct sigaction *previous)
{
    /* SIGRTMIN stops threads for the garbage collector. The runtime passes it on to an earlier handler. */
    return __real_sigaction(number, number == SIGRTMIN ? action : NULL, previous);
}

handler __wrap_signal(int number, handler action)
{
    return number == SIGPIPE ? SIG_DFL : __real_signal(number, action);
}
