/* What a core file would hold: every readable mapping that is not marked to be left out. Dumping a hole in shared memory fills it. */
#include "check.h"
int main(void)
{
    begin(MPI_THREAD_SINGLE);
    MPI_Barrier(W);
    char line[512], rights[8] = "";
    unsigned long from, to, bytes = 0, total = 0;
    FILE *maps = fopen("/proc/self/smaps", "r");
    while (fgets(line, sizeof line, maps))
        if (sscanf(line, "%lx-%lx %4s", &from, &to, rights) == 3) bytes = to - from;
        else if (!strncmp(line, "VmFlags:", 8) && rights[0] == 'r' && !strstr(line, " dd")) total += bytes;
    EXPECT(total >> 20 < 512, 1);
    return end();
}
