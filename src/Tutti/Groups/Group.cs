using System.Collections.Concurrent;
using Tutti.Engines;
using Tutti.Execution;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>
/// One rank's part in a set of ranks that call collectives together: the inside of a <see cref="Communicator"/>, and
/// what the drop-in keeps for an MPI communicator. After any failure it refuses all further work.
/// </summary>
internal sealed class Group
{
    private readonly int tagId;

    /// <summary>A set. Under MPI, any thread may free a persistent request at any time.</summary>
    private readonly ConcurrentDictionary<Lane, bool> lanes = new(concurrencyLevel: 1, capacity: 3);

    /// <summary>Collective over the members, which have each taken a tag id and told the others.</summary>
    /// <param name="progress">This rank's started operations, and its engine.</param>
    /// <param name="members">The engine's rank for each rank of the group.</param>
    /// <param name="tagIds">Each member's id from <see cref="TagPool.Take"/>.</param>
    /// <param name="parent">The group whose timeout and cancellation this one inherits.</param>
    public Group(Progress progress, int[] members, int[] tagIds, GroupContext? parent = null)
    {
        Engine engine = progress.Engine;
        var layout = Layout.OfLabels([.. members.Select(engine.Layout.NodeOf)]);
        long id = ((long)members[0] << 32) | (uint)tagIds[0];
        Context = new GroupContext(progress, members, layout, id)
        {
            Timeout = parent is null ? engine.Settings.Timeout : parent.Timeout,
            Cancellation = parent?.Cancellation ?? default,
        };
        tagId = tagIds[Rank];
        Messenger = new Messenger(Context, tagIds);
        Context.ControlLane = Agreement.OpenLane(
            this,
            new CallSignature("a new communicator"),
            Layout,
            CommonLane.FirstSlot,
            SlotSize.MostDepth
        );
        Calls = new CachedCalls(this);
    }

    public GroupContext Context { get; }

    public Engine Engine => Context.Engine;

    public int Rank => Context.Rank;

    public int Size => Context.Size;

    public Layout Layout => Context.Layout;

    public Messenger Messenger { get; }

    public CachedCalls Calls { get; }

    /// <summary>The group of all an engine's ranks. It must be the first to take a tag, so that every rank gets the same one.</summary>
    public static Group OfAll(Progress progress)
    {
        int size = progress.Engine.Layout.Ranks;
        return new Group(
            progress,
            [.. Enumerable.Range(0, size)],
            [.. Enumerable.Repeat(progress.Engine.Tags.Take(), size)]
        );
    }

    /// <summary>Collective. Ranks with the same colour form a group, ordered by key and then by rank.</summary>
    public Group Split(int color, int key)
    {
        Agreement.Agree(this, new CallSignature("split"));
        (int Color, int Key, int Rank, int TagId)[] joined =
        [
            .. Messenger
                .Allgather("split", (color, key, Rank, Engine.Tags.Take()))
                .Where(member => member.color == color)
                .Order(),
        ];
        return new Group(
            Context.Progress,
            [.. joined.Select(member => Context.Members[member.Rank])],
            [.. joined.Select(member => member.TagId)],
            Context
        );
    }

    public void Adopt(Lane lane) => lanes.TryAdd(lane, true);

    /// <summary>After a failure, messages may still be on their way into a lane, so it is kept.</summary>
    public void Release(Lane lane)
    {
        if (lanes.TryRemove(lane, out _) && !Context.HasFailed)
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

        bool cutShort = Context.Progress.Abort(
            execution => execution.Operation.Group == Context,
            name => new InvalidOperationException($"The communicator was disposed while its {name} was in flight.")
        );
        Context.Close();
        Array.ForEach([.. lanes.Keys], Release);
        if (!Context.HasFailed)
        {
            Engine.Tags.Return(tagId);
        }

        return cutShort;
    }
}
