using Tutti.Engines;
using Tutti.Execution;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>What all groups of one rank share. Any thread may use it.</summary>
internal sealed class RankResources(Progress progress)
{
    /// <summary>A set that is forgotten lives on in its groups, and later ones only start afresh.</summary>
    private const int MostMemberSets = 64;

    /// <summary>The most recently used comes last.</summary>
    private readonly List<MemberSet> memberSets = [];

    private Group? spareGroup;

    public Progress Progress => progress;

    public Engine Engine { get; } = progress.Engine;

    public LanePool Lanes { get; } =
        new(progress.Engine.Settings.Options.ScratchBytes ?? Overrides.DefaultScratchBytes);

    /// <summary>Keeps one retired group, or none, and gives the one that was kept.</summary>
    public Group? ExchangeSpareGroup(Group? group) => Interlocked.Exchange(ref spareGroup, group);

    public MemberSet MemberSetOf(int[] members)
    {
        lock (memberSets)
        {
            int index = memberSets.Count - 1;
            while (index >= 0 && !memberSets[index].Members.AsSpan().SequenceEqual(members))
            {
                index--;
            }

            MemberSet set = index >= 0 ? memberSets[index] : new MemberSet(this, members);
            if (index >= 0 || memberSets.Count == MostMemberSets)
            {
                memberSets.RemoveAt(Math.Max(index, 0));
            }

            memberSets.Add(set);
            return set;
        }
    }
}
