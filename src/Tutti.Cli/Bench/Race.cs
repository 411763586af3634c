using System.Diagnostics;
using System.Runtime;
using System.Runtime.CompilerServices;

namespace Tutti.Cli.Bench;

/// <summary>How calls are timed.</summary>
/// <param name="Rounds">How many turns each contestant gets.</param>
/// <param name="TurnSeconds">How long a turn should last.</param>
/// <param name="Barrier">Whether the ranks meet before each call.</param>
/// <param name="Rewrite">Whether the send buffer is written before each call.</param>
internal sealed record Method(int Rounds, double TurnSeconds, bool Barrier, bool Rewrite)
{
    public override string ToString() =>
        $"median of {Rounds} alternating rounds, {(Barrier ? "a barrier before each call" : "calls back to back")}{(Rewrite ? ", send buffer rewritten between calls" : "")}";
}

/// <summary>Times contestants in turns, so that a change in the machine's speed hits all alike. A turn counts as long as its slowest rank.</summary>
internal sealed class Race(Communicator comm, Method method)
{
    private const int MostCalls = 1 << 20;
    private const int FewMethods = 1;
    private const int MostRepeats = 50;

    /// <summary>Calls a contestant twice, each time on new input, and tells every rank what is wrong with the result, if anything.</summary>
    public string? Try(Contestant contestant)
    {
        string? fault = null;
        for (int call = 0; call < 2 && fault is null; call++)
        {
            contestant.Payload.Refill();
            contestant.Call();
            fault = Fault(contestant);
        }

        return fault;
    }

    /// <summary>The median seconds for one call of each contestant.</summary>
    /// <exception cref="WrongResultException">On every rank, if any has a wrong result.</exception>
    public double[] Run(IReadOnlyList<Contestant> contestants)
    {
        int[] calls = [.. contestants.Select(Calibrate)];
        double[][] seconds = [.. contestants.Select(_ => new double[method.Rounds])];
        for (int round = 0, repeats = 0; round < method.Rounds; round++)
        {
            long compiled = JitInfo.GetCompiledMethodCount();
            bool disturbed = false;
            for (int turn = 0; turn < contestants.Count; turn++)
            {
                int index = (round + turn) % contestants.Count;
                Contestant contestant = contestants[index];
                bool checks = round == method.Rounds - 1;
                if (checks)
                {
                    contestant.Payload.Refill();
                }

                // One call that is not timed brings this contestant's memory back into the caches.
                contestant.Call();
                (double inCalls, double inAll) = Turn(contestant, calls[index]);
                seconds[index][round] = inCalls / calls[index];

                // A hiccup during calibration leaves too few calls, and the turn would time little but its start.
                if (inAll < method.TurnSeconds / 8 && calls[index] < MostCalls)
                {
                    calls[index] = Calibrate(contestant);
                    disturbed = true;
                }

                if (checks && Fault(contestant) is string fault)
                {
                    throw new WrongResultException(fault);
                }
            }

            // The runtime's optimising thread takes a core from whoever's turn it is, so such a round is run again for all.
            disturbed |= comm.Allreduce(JitInfo.GetCompiledMethodCount() > compiled + FewMethods, Reduction.LogicalOr);
            round -= disturbed && repeats++ < MostRepeats ? 1 : 0;
        }

        return [.. seconds.Select(times => times.Order().ElementAt(times.Length / 2))];
    }

    private int Calibrate(Contestant contestant)
    {
        for (int calls = 1; ; calls *= 4)
        {
            double seconds = Math.Min(Turn(contestant, calls).InAll, Turn(contestant, calls).InAll);
            if (seconds >= method.TurnSeconds / 4 || calls == MostCalls)
            {
                return (int)Math.Clamp(calls * method.TurnSeconds / seconds, 2, MostCalls);
            }
        }
    }

    private string? Fault(Contestant contestant)
    {
        string? fault = contestant.Payload.Fault();
        int first = comm.Allreduce(fault is null ? int.MaxValue : comm.Rank, Reduction.Min);
        return first == int.MaxValue
            ? null
            : $"{contestant.Name} gave a wrong result: {comm.Group.Messenger.Broadcast("bench", fault ?? "", first)}.";
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (double InCalls, double InAll) Turn(Contestant contestant, int calls)
    {
        comm.Barrier();
        long start = Stopwatch.GetTimestamp();
        long inCalls = 0;
        bool backToBack = !method.Barrier && !method.Rewrite;
        for (int call = 0; backToBack && call < calls; call++)
        {
            contestant.Call();
        }

        for (int call = 0; !backToBack && call < calls; call++)
        {
            if (method.Rewrite)
            {
                contestant.Payload.Rewrite();
            }

            if (method.Barrier)
            {
                comm.Barrier();
            }

            long before = Stopwatch.GetTimestamp();
            contestant.Call();
            inCalls += Stopwatch.GetTimestamp() - before;
        }

        long inAll = Stopwatch.GetTimestamp() - start;
        Span<long> ticks = [backToBack ? inAll : inCalls, inAll];
        comm.Allreduce(ticks, Reduction.Max);
        return ((double)ticks[0] / Stopwatch.Frequency, (double)ticks[1] / Stopwatch.Frequency);
    }
}

internal sealed class WrongResultException(string message) : TuttiException(message);
