using System.Runtime.CompilerServices;
using Tutti.Engines;

namespace Tutti.Execution.Messages;

/// <summary>What one rank needs to exchange messages on one communicator. One thread at a time starts them.</summary>
internal sealed unsafe class Endpoint
{
    /// <summary>A larger communicator asks the router for each link, so that its memory does not grow with the job.</summary>
    private const int MostRanksWithLinks = 4096;

    private readonly long context;
    private Link?[]? links;
    private RequestPool? requests;

    /// <summary>No rank may send before all have made theirs, since a message without an inbox is dropped.</summary>
    public Endpoint(GroupContext group)
    {
        Group = group;
        Router = group.Progress.Messages;
        Inbox = Router.OpenInbox(group.Id);
        context = Inbox.Context;
        IsSynchronous = group.Engine.Settings.SynchronousSends;
    }

    public GroupContext Group { get; }

    public Router Router { get; }

    public Inbox Inbox { get; }

    /// <summary>Whether every send waits for its receive.</summary>
    public bool IsSynchronous { get; set; }

    /// <summary>When a call that does not wait next asks for failures elsewhere.</summary>
    public long NextInquiry { get; set; }

    /// <summary>For all blocking calls.</summary>
    public MessageOperation Blocking => field ??= NewBlocking();

    public RequestPool Requests => requests ??= Router.Watch(new RequestPool(this));

    /// <summary>Sends a short message if that needs no waiting, and says whether it did.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TrySendAtOnce(void* data, long bytes, int destination, int tag)
    {
        Group.ThrowIfUnusable();
        return destination == Envelope.NoRank
            || (!IsSynchronous && Router.TrySendAtOnce(LinkTo(destination), EnvelopeOf(bytes, tag), data));
    }

    /// <summary>A second try for a short message within the node. Its ring may have had only a few sends in line.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TrySendAfterPoll(void* data, long bytes, int destination, int tag) =>
        bytes <= Ring.ChunkBytes
        && LinkTo(destination) is RingLink
        && Router.Poll()
        && TrySendAtOnce(data, bytes, destination, tag);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Start(Outgoing send, void* data, long bytes, int destination, int tag)
    {
        send.Envelope = EnvelopeOf(bytes, tag);
        send.Data = (byte*)data;
        send.Protocol = IsSynchronous || bytes > Transfer.LongestBuffered ? Protocol.Synchronous : Protocol.Eager;
        send.HasEnded = false;
        Router.Start(LinkTo(destination), send);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Post(Incoming receive, int source, int tag)
    {
        receive.Source = source;
        receive.Tag = tag;
        receive.MayBeRemote =
            Group.Layout.Nodes > 1 && (source == Envelope.AnyRank || !Router.IsOnNode(Group.Members[source]));
        receive.IsCancelled = false;
        receive.HasEnded = false;
        Router.Post(receive);
    }

    /// <summary>Comes before the group is closed. It says whether it cut started messages short.</summary>
    public bool Close()
    {
        bool cutShort = requests?.AbortAll() ?? false;
        Router.Close(Inbox, requests);
        return cutShort;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Envelope EnvelopeOf(long bytes, int tag) =>
        new()
        {
            Context = context,
            Bytes = bytes,
            Source = Group.Rank,
            Tag = tag,
        };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Link LinkTo(int destination) => links?[destination] ?? Connect(destination);

    private Link Connect(int destination)
    {
        // Whether a later send has to wait depends on timing, and must not decide whether it allocates.
        _ = Blocking;
        Link link = Router.LinkTo(Group.Members[destination]);
        if (Group.Size <= MostRanksWithLinks)
        {
            (links ??= new Link?[Group.Size])[destination] = link;
        }

        return link;
    }

    private MessageOperation NewBlocking()
    {
        Router.WarmUp();
        return new MessageOperation(this, new Outgoing(), new Incoming(Inbox)) { IsAttended = true };
    }
}
