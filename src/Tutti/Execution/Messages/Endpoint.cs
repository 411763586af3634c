namespace Tutti.Execution.Messages;

/// <summary>What one rank needs to exchange messages on one communicator.</summary>
/// <param name="Group">The communicator's ranks.</param>
/// <param name="Router">This rank's, for all its communicators.</param>
/// <param name="Inbox">This rank's, for this communicator.</param>
/// <param name="Contexts">The number of each rank's inbox.</param>
internal sealed record Endpoint(GroupContext Group, Router Router, Inbox Inbox, long[] Contexts)
{
    /// <summary>Collective. A group may serve one communicator after another, so the group cannot name the inbox.</summary>
    public static Endpoint Open(Messenger setUp, Router router)
    {
        Inbox inbox = router.OpenInbox();
        return new Endpoint(setUp.Group, router, inbox, setUp.Allgather("a new communicator", inbox.Context));
    }

    public void Close() => Router.Close(Inbox);
}
