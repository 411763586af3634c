using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>Says where a chain of groups is worth pricing.</summary>
internal static class Pipelines
{
    /// <summary>A shorter vector gives too few rounds to fill a pipeline.</summary>
    private const long ShortestVectorBytes = 128 << 10;

    /// <summary>Planning takes time for each link, and a longer chain is too slow to fill.</summary>
    private const int MostLinks = 256;

    public static bool MayPay(NodeData data, PlanOptions options, int groupSize)
    {
        int nodes = data.Layout.Nodes;
        bool fitsNodes = nodes > 2 && groupSize < nodes && nodes <= MostLinks * groupSize;
        return options.Algorithm == Algorithm.Auto && fitsNodes && data.Bytes >= ShortestVectorBytes;
    }
}
