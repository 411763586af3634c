using System.Runtime.CompilerServices;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>
/// How long a block may be to travel with its header in an <see cref="UnequalExchange"/>. It follows the recent calls.
/// All ranks have seen the same headers, and so come to the same room.
/// </summary>
internal sealed class CellRoom
{
    /// <summary>A header and this much fill the cache line of a flag.</summary>
    private const long LeastRoom = 24;

    /// <summary>Inside a node, copying more than this twice costs more than a second step.</summary>
    private const long MostRoomInNode = 4 << 10;

    /// <summary>The most that a rank's cells hold in all.</summary>
    private const long MostBytes = 128 << 10;

    /// <summary>Up to here a rank's padded cells cost less than a second step.</summary>
    private const long CheapBytes = 8 << 10;

    /// <summary>Up to here a rank's cells are so few that padding costs nothing.</summary>
    private const long FreeBytes = 2 << 10;

    /// <summary>After so many calls that need less room, cells shrink.</summary>
    private const int CallsBeforeShrinking = 8;

    /// <summary>Among so few lone ranks, merging messages saves nothing.</summary>
    private const int FewRanks = 4;

    private readonly Layout layout;
    private readonly int ranks;
    private readonly bool mayTrim;
    private readonly long mostRoom;
    private readonly long cheapRoom;
    private long lastWanted;
    private int smallerCalls;

    public CellRoom(Layout layout)
    {
        ranks = layout.Ranks;
        this.layout = layout;
        bool isOneNode = layout.Nodes == 1;
        mayTrim = isOneNode || (layout.Nodes == ranks && ranks <= FewRanks);
        mostRoom = Math.Min(MostBytes / ranks, isOneNode ? MostRoomInNode : MostBytes / 4);
        cheapRoom = mayTrim ? mostRoom : CheapBytes / ranks;
    }

    public long Bytes { get; private set; } = LeastRoom;

    /// <summary>Whether only the filled part of a cell travels. Otherwise it is padded, so that a node's cells can be merged.</summary>
    public bool IsTrimmed => mayTrim && Bytes > LeastRoom;

    /// <summary>Takes in a call, and says whether the room has changed.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Follow(long longest, double total)
    {
        long wanted = RoomFor(longest, total);
        bool isSteady = wanted == lastWanted;
        lastWanted = wanted;
        smallerCalls = wanted < Bytes ? smallerCalls + 1 : 0;

        // Much padding pays only while the calls stay alike.
        bool grows = wanted > Bytes && (wanted <= cheapRoom || isSteady);
        bool isWasteful = Bytes > cheapRoom && 2 * wanted < Bytes;
        if (!grows && !isWasteful && smallerCalls < CallsBeforeShrinking)
        {
            return false;
        }

        Bytes = wanted;
        smallerCalls = 0;
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private long RoomFor(long longest, double total)
    {
        if (longest <= LeastRoom)
        {
            return LeastRoom;
        }

        long room = SizeClass.Capacity(longest, 1, Collective.Alltoall.Description, layout);
        bool isSparse =
            !mayTrim && room * ranks > FreeBytes && SizeClass.IsSparse(longest, total, (double)ranks * ranks);
        return room > mostRoom || isSparse ? LeastRoom : room;
    }
}
