using System.Runtime.CompilerServices;
using Tutti.Text;

namespace Tutti.DropIn;

/// <summary>Why a call goes to MPI. Unless the call is invalid, all its ranks have the same reason.</summary>
internal enum Reason
{
    None,
    Disabled,
    Gpu,
    OldProcessor,
    InterCommunicator,
    SeveralJobs,
    NoResources,
    InvalidArgument,
    UnknownReduction,
    NewShape,
    OnlyRootKnowsCounts,
    HugeBlock,
    NoProgress,
}

/// <summary>Counts the calls of one rank, for <c>TUTTI_REPORT</c>.</summary>
internal sealed class Report
{
    private static readonly string[] Explanations =
    [
        "",
        "turned off by TUTTI_DISABLE",
        "buffers may be on a GPU (TUTTI_HOST_BUFFERS=1 says that none is)",
        "a rank's processor is too old for this build",
        "inter-communicator",
        "the communicator spans several jobs",
        "no shared memory for the communicator",
        "invalid argument",
        "unknown pair of datatype and operation",
        "counts not seen before",
        "only the root knows the counts",
        "a block of 2 GiB or more",
        "progress would need MPI_THREAD_MULTIPLE",
    ];

    private readonly long[] calls = new long[Functions.Count * Explanations.Length];

    [MethodImpl(MethodImplOptions.NoInlining)]
    public void Count(int function, Reason reason) =>
        Interlocked.Increment(ref calls[(function * Explanations.Length) + (int)reason]);

    public void Print()
    {
        var lines = new List<string>();
        foreach (int function in Enumerable.Range(0, Functions.Count).OrderBy(Functions.Name, StringComparer.Ordinal))
        {
            long[] counts = calls.AsSpan(function * Explanations.Length, Explanations.Length).ToArray();
            if (counts.Sum() > 0)
            {
                lines.Add($"tutti: {Functions.Name(function)} handled={counts[0]} passed={counts.Sum() - counts[0]}");
                lines.AddRange(
                    Enumerable
                        .Range(1, counts.Length - 1)
                        .Where(reason => counts[reason] > 0)
                        .Select(reason => $"tutti:   {counts[reason]} passed: {Explanations[reason]}")
                );
            }
        }

        Diagnostics.WriteError(
            lines.Count == 0 ? "tutti: rank 0 called none of the collectives that we take" : string.Join('\n', lines)
        );
    }
}
