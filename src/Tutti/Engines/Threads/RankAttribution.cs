using System.Runtime.CompilerServices;

namespace Tutti.Engines.Threads;

/// <summary>Names the rank in a user's exception, whose type and message must stay as they are.</summary>
internal static class RankAttribution
{
    private const string DataKey = "Rank";

    public static void Add(Exception exception, int rank)
    {
        if (!exception.Data.IsReadOnly && !exception.Data.Contains(DataKey))
        {
            exception.Data[DataKey] = rank;
        }

        try
        {
            // ExceptionDispatchInfo.SetRemoteStackTrace does this, but refuses an exception that has been thrown.
            ref string? heading = ref RemoteStackTrace(exception);
            heading = $"   on rank {rank}{Environment.NewLine}{heading}";
        }
        catch (MissingFieldException)
        {
            // On a runtime without that field, only Data names the rank.
        }
    }

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_remoteStackTraceString")]
    private static extern ref string? RemoteStackTrace(Exception exception);
}
