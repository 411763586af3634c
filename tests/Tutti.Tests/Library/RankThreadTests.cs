using Tutti.Tests.Support;

namespace Tutti.Tests.Library;

/// <summary>What can go wrong only where ranks are threads of one process.</summary>
[Collection(Jobs.Name)]
public sealed class RankThreadTests
{
    private const int Limit = 120_000;

    [Theory(Timeout = Limit)]
    [InlineData(false)]
    [InlineData(true)]
    public Task Another_ranks_plan_and_communicator_are_refused(bool onPool)
    {
        var plans = new Plan<int>[2];
        var comms = new Communicator[2];
        return OnThreads(2, async comm =>
        {
            int other = 1 - comm.Rank;
            comms[comm.Rank] = comm;
            plans[comm.Rank] = comm.PlanAllgather<int>(1);
            comm.Barrier();
            if (onPool)
            {
                await Task.CompletedTask.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
            }

            int[] all = new int[2];
            var refused = Assert.Throws<InvalidOperationException>(() => plans[other].Execute([comm.Rank], all));
            Assert.Contains($"Rank {comm.Rank} used a plan of rank {other}", refused.Message);
            Assert.Throws<InvalidOperationException>(() => plans[other].Start(new int[1], all));
            Assert.Throws<InvalidOperationException>(comms[other].Barrier);
            plans[comm.Rank].Execute([comm.Rank + 5], all);
            Assert.Equal([5, 6], all);
        });
    }

    [Fact(Timeout = Limit)]
    public Task A_rank_of_an_inner_world_may_call_for_the_outer_rank() => OnThreads(2, outer =>
        {
            World.RunThreads(2, inner =>
            {
                int sum = inner.Allreduce(1, Reduction.Sum);
                if (inner.Rank == 1)
                {
                    Assert.Equal(4, outer.Allreduce(sum, Reduction.Sum));
                }
            });
            return Task.CompletedTask;
        });

    [Theory(Timeout = Limit)]
    [InlineData(false)]
    [InlineData(true)]
    public async Task An_exception_surfaces_while_other_ranks_wait_for_something_else(bool blocks)
    {
        var handOver = new TaskCompletionSource();
        var released = new TaskCompletionSource<Exception>();
        var thrown = await Assert.ThrowsAsync<IOException>(() => OnThreads(2, async comm =>
            {
                if (comm.Rank == 1)
                {
                    throw new IOException("the real cause");
                }

                if (blocks)
                {
                    handOver.Task.Wait();
                }

                await handOver.Task;
                released.SetResult(Record.Exception(comm.Barrier));
            }));
        Assert.Equal("the real cause", thrown.Message);
        Assert.Contains("on rank 1", thrown.ToString());

        handOver.SetResult();
        Assert.IsType<PeerFailedException>(await released.Task);
    }

    [Fact(Timeout = Limit)]
    public Task Ranks_that_continue_on_the_pool_have_a_thread_each() => OnThreads(24, async comm =>
        {
            await Task.Delay(1).ConfigureAwait(false);
            comm.Barrier();
            ThreadPool.GetMinThreads(out int workers, out _);
            Assert.True(workers >= comm.Size, $"The pool starts only {workers} threads without delay.");
        });

    private static Task OnThreads(int ranks, Func<Communicator, Task> body) =>
        Task.Run(() => World.RunThreads(ranks, body));
}
