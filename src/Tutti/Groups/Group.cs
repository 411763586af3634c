using Tutti.Engines;
using Tutti.Execution;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>
/// One rank's part in a set of ranks that call collectives together: the inside of a <see cref="Communicator"/>, and
/// what the drop-in keeps for an MPI communicator. After any failure it refuses all further work.
/// </summary>
internal sealed class Group : ISetUpChannel
{
    /// <summary>What the first lane of a group holds. Longer calls move to a larger one.</summary>
    public static readonly LaneShape FirstShape = LaneShape.ForCalls(new SlotSize(512, 512), SlotSize.MostDepth);

    private static readonly CallSignature Opening = new("a new communicator");

    /// <summary>The lanes in use, each with the tag id that it alone has, or 0.</summary>
    private readonly List<(Lane Lane, int TagId)> lanes = new(2);

    private UnequalExchange? pairs;
    private PersistentCall? sparePlan;

    private Group(RankResources resources, MemberSet set, int[] tagIds, GroupContext? parent)
    {
        Resources = resources;
        Set = set;
        TagIds = tagIds;
        Context = new GroupContext(resources.Progress, set.Members, set.Layout, Id)
        {
            Timeout = parent is null ? resources.Engine.Settings.Timeout : parent.Timeout,
            Cancellation = parent?.Cancellation ?? default,
        };
    }

    public RankResources Resources { get; }

    public MemberSet Set { get; }

    public GroupContext Context { get; }

    /// <summary>The id under which each rank receives the group's messages.</summary>
    public int[] TagIds { get; }

    public Engine Engine => Context.Engine;

    public int Rank => Context.Rank;

    public int Size => Context.Size;

    public Layout Layout => Context.Layout;

    public Messenger Messenger => field ??= new Messenger(Context, TagIds);

    public OneLineCalls Calls { get; private set; } = null!;

    public UnequalExchange Pairs => pairs ??= new UnequalExchange(this);

    private long Id => ((long)Set.Members[0] << 32) | (uint)TagIds[0];

    /// <summary>The group of all an engine's ranks. It must be the first to take a tag, so that every rank gets the same one.</summary>
    public static Group OfAll(RankResources resources)
    {
        int size = resources.Engine.Layout.Ranks;
        return OpenByMessages(
            resources,
            [.. Enumerable.Range(0, size)],
            [.. Enumerable.Repeat(resources.Engine.Tags.Take(), size)],
            parent: null
        );
    }

    /// <summary>Collective over some ranks that have another way to talk, such as an MPI communicator.</summary>
    /// <param name="resources">What this rank's groups share.</param>
    /// <param name="members">The engine's rank for each rank of the group.</param>
    /// <param name="channel">That way.</param>
    public static Group Open(RankResources resources, int[] members, ISetUpChannel channel)
    {
        MemberSet set = resources.MemberSetOf(members);
        OpenedLane opened = (FirstLane(resources, set) with { TakesTag = true }).Open(channel, Opening, group: null);
        Group? spare = resources.ExchangeSpareGroup(null);
        return spare?.Set == set && spare.Context.ControlLane == opened.Lane
            ? spare.Reopen(opened.Tickets)
            : new Group(resources, set, opened.TagIds, parent: null).Begin(opened.Lane);
    }

    /// <summary>Collective. Ranks with the same colour form a group, ordered by key and then by rank.</summary>
    public Group Split(int color, int key)
    {
        int tagId = AgreeOnSplit();
        (int Color, int Key, int Rank, int TagId)[] all = Messenger.Allgather("split", (color, key, Rank, tagId));
        (int Color, int Key, int Rank, int TagId)[] joined = [.. all.Where(member => member.Color == color).Order()];
        return OpenByMessages(
            Resources,
            [.. joined.Select(member => Context.Members[member.Rank])],
            [.. joined.Select(member => member.TagId)],
            Context
        );
    }

    /// <summary>Collective. Throws on every rank if the signatures differ, or if any rank has an error of its own.</summary>
    public void Agree(CallSignature signature, Exception? error = null) => Agreement.Agree(this, signature, error);

    /// <summary>Collective. The lane is the group's until it is released.</summary>
    public OpenedLane OpenLane(LaneRequest request, CallSignature signature)
    {
        OpenedLane opened = request.Open(this, signature, Context);
        lock (lanes)
        {
            lanes.Add((opened.Lane, opened.Tickets[Rank].TagId));
        }

        return opened;
    }

    /// <summary>Keeps one retired plan, or none, and gives the one that was kept. Any thread may call it.</summary>
    public PersistentCall? ExchangeSparePlan(PersistentCall? plan) => Interlocked.Exchange(ref sparePlan, plan);

    /// <summary>Needs no other rank, and may come from any thread.</summary>
    public void Release(Lane lane, int? thread = null)
    {
        int tagId;
        lock (lanes)
        {
            int index = lanes.Count - 1;
            while (index >= 0 && lanes[index].Lane != lane)
            {
                index--;
            }

            if (index < 0)
            {
                return;
            }

            tagId = lanes[index].TagId;
            lanes.RemoveAt(index);
        }

        // After a failure, messages may still be on their way under its tag, or into the lane itself.
        if (Context.HasFailed)
        {
            if (!lane.HasPendingTransfer)
            {
                lane.Release();
            }

            return;
        }

        if (tagId != 0)
        {
            Engine.Tags.Return(tagId);
        }

        if (Volatile.Read(ref lane.FailedRank) == 0)
        {
            Resources.Lanes.Return(lane, thread ?? Environment.CurrentManagedThreadId);
        }
        else
        {
            lane.Release();
        }
    }

    /// <summary>Frees the group with all its plans. It needs no other rank, and says whether it cut started operations short.</summary>
    public bool Close()
    {
        if (Context.IsClosed)
        {
            return false;
        }

        bool cutShort = !Context.Progress.IsIdle && AbortExecutions();
        Context.Close();
        ExchangeSparePlan(null)?.Close();
        Calls.Close();
        pairs?.Close();
        while (lanes.Count > 0)
        {
            Release(lanes[^1].Lane);
        }

        return cutShort;
    }

    /// <summary>Like <see cref="Close"/>, for an owner that keeps no reference. The next <see cref="Open"/> may reuse the objects.</summary>
    public void Retire()
    {
        Close();
        if (!Context.HasFailed && pairs is null && Calls.HasOnlyFirstLane)
        {
            Resources.ExchangeSpareGroup(this);
        }
    }

    Ticket[] ISetUpChannel.Allgather(string call, Ticket own)
    {
        // Setting up counts as a call, unless it is part of one that needs a larger lane.
        long outer = Context.CurrentCall;
        if (outer == 0 && Calls is not null)
        {
            Context.CurrentCall = Calls.Number(signature: 1);
        }

        try
        {
            return Messenger.Allgather(call, own);
        }
        finally
        {
            Context.CurrentCall = outer;
        }
    }

    string ISetUpChannel.Broadcast(string call, string text, int root) => Messenger.Broadcast(call, text, root);

    private static LaneRequest FirstLane(RankResources resources, MemberSet set) =>
        new(resources, set.Layout, set.Rank, FirstShape);

    /// <summary>Collective over the members, which have each taken a tag id and told the others.</summary>
    private static Group OpenByMessages(RankResources resources, int[] members, int[] tagIds, GroupContext? parent)
    {
        var group = new Group(resources, resources.MemberSetOf(members), tagIds, parent);
        return group.Begin(FirstLane(resources, group.Set).Open(group, Opening, group.Context).Lane);
    }

    /// <summary>Takes the tag id of the new group. If any rank has none left, all throw.</summary>
    private int AgreeOnSplit()
    {
        var signature = new CallSignature("split");
        int tagId;
        try
        {
            tagId = Engine.Tags.Take();
        }
        catch (TuttiException shortage)
        {
            Agree(signature, shortage);
            throw;
        }

        try
        {
            Agree(signature);
            return tagId;
        }
        catch (TuttiException)
        {
            Engine.Tags.Return(tagId);
            throw;
        }
    }

    private Group Begin(Lane first)
    {
        lanes.Add((first, TagIds[Rank]));
        Context.ControlLane = first;
        Calls = new OneLineCalls(this);
        return this;
    }

    /// <summary>Leaves the group as a new one would be, since other ranks may have made theirs anew.</summary>
    private Group Reopen(Ticket[] tickets)
    {
        for (int rank = 0; rank < TagIds.Length; rank++)
        {
            TagIds[rank] = tickets[rank].TagId;
        }

        lanes.Add((Context.ControlLane, TagIds[Rank]));
        Context.Reopen(Id);
        Calls.Reopen();
        return this;
    }

    private bool AbortExecutions() =>
        Context.Progress.Abort(
            execution => execution.Operation.Group == Context,
            name => new InvalidOperationException($"The communicator was disposed while its {name} was in flight.")
        );
}
