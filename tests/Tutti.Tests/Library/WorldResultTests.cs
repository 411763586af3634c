using Tutti.Tests.Support;

namespace Tutti.Tests.Library;

[Collection(Jobs.Name)]
public sealed class WorldResultTests
{
    private const int Limit = 60_000;

    [Fact(Timeout = Limit)]
    public Task Threads_return_every_ranks_result() =>
        Task.Run(() =>
        {
            Assert.Equal([0, 10, 20], World.RunThreads(3, comm => 10 * comm.Rank));
            Assert.Equal([0, 0, 1], World.RunThreads("2,1", comm => comm.Node));
            Assert.Equal([7, 8], World.RunThreads(2, Later));
            Assert.Equal([7, 8], World.RunThreads("1,1", async comm => await Later(comm)));
        });

    [Fact(Timeout = Limit)]
    public async Task Run_returns_the_result_of_rank_0()
    {
        Assert.Equal(5, await Task.Run(() => World.Run(comm => comm.Rank + 5)));
        Assert.Equal(7, await Task.Run(() => World.Run(Later)));
        Assert.Equal(7, await World.RunAsync(Later));
    }

    private static async Task<int> Later(Communicator comm)
    {
        await Task.Yield();
        return comm.Rank + 7;
    }
}
