using Tutti.Configuration;
using Tutti.Model;
using Tutti.Text;

namespace Tutti.Engines.Mpi;

/// <summary>What the ranks find out together at the start: who shares memory, caches and cores, what joins the hosts, and whether the kernel copies between them.</summary>
internal sealed record HostSurvey(
    Layout Layout,
    Arena Arena,
    Access Access,
    int[] Processes,
    CoreSharing CoreSharing,
    bool UsesTcp
)
{
    public bool IsOversubscribed => CoreSharing == CoreSharing.Always;

    public static HostSurvey Take(MpiComm comm, Settings settings, bool isWholeJob)
    {
        MpiComm host = comm.SplitByHost();
        var failures = new List<string>();
        Arena? shared = settings.SharedMemory && host.Size > 1 ? SharedArena.TryCreate(host, failures) : null;
        if (shared is null && failures.Count > 0 && host.Rank == 0)
        {
            Diagnostics.Warn(
                $"No shared memory on {Environment.MachineName} ({string.Join("; ", failures)}). Its ranks will use MPI messages, which is slower."
            );
        }

        (int firstRank, bool canRead) = Probe(host, comm.Rank);
        Topology topology = host.Size > 1 ? Topology.Of(Affinity.ProcessorsOfThisThread()) : default;
        host.Free();
        Finding[] findings = comm.Allgather(
            new Finding(
                firstRank,
                shared is null ? comm.Rank : firstRank,
                Environment.ProcessId,
                canRead,
                Machine.Kernel,
                Machine.Current.Cores,
                Machine.HasFastNetwork,
                Affinity.OfThisThread(),
                topology
            )
        );
        int[] labels = [.. findings.Select(finding => finding.Memory)];
        Locality[] localities = Topology.Localities([.. findings.Select(finding => finding.Topology)]);
        if (settings.Layout is Layout wanted && (isWholeJob || wanted.Ranks == labels.Length))
        {
            if (Misfit(wanted, findings) is string reason)
            {
                shared?.Close();
                throw new TuttiException($"TUTTI_LAYOUT={wanted} {reason}.");
            }

            for (int rank = 0; rank < labels.Length; rank++)
            {
                ReadOnlySpan<int> node = wanted.RanksOf(wanted.NodeOf(rank));
                bool sharesMemory =
                    findings[rank].Memory == findings[rank].Host && findings[node[^1]].Memory == findings[rank].Host;
                labels[rank] = sharesMemory ? node[0] : rank;
                if (wanted.HasDomains)
                {
                    localities[rank] = localities[rank] with { Domain = wanted.LocalityOf(rank).Domain };
                }
            }
        }

        Access access = findings.All(finding => finding.CanRead) ? Access.SingleCopy : Access.Staged;
        bool usesTcp = findings.Any(finding => finding.Host != 0) && !findings.Any(finding => finding.HasFastNetwork);

        return new HostSurvey(
            Layout.OfLabels(labels, localities),
            shared ?? new PrivateArena(),
            access,
            [.. findings.Select(finding => finding.Process)],
            SharingOf(findings[comm.Rank], findings),
            usesTcp
        );
    }

    private static CoreSharing SharingOf(Finding own, Finding[] findings)
    {
        bool hasTooFewCores = findings
            .CountBy(finding => (finding.Kernel, finding.Cores))
            .Any(machine => machine.Value > machine.Key.Cores);
        bool isBoundToTooFew = findings
            .CountBy(finding => (finding.Kernel, finding.Affinity))
            .Any(bound => bound.Value > bound.Key.Affinity.Cores);
        if (hasTooFewCores || isBoundToTooFew)
        {
            return CoreSharing.Always;
        }

        int rivals = findings.Count(finding =>
            finding.Kernel == own.Kernel && finding.Affinity.MayOverlap(own.Affinity)
        );
        return rivals == 1 ? CoreSharing.Never : CoreSharing.Possible;
    }

    private static string? Misfit(Layout wanted, Finding[] findings)
    {
        if (wanted.Ranks != findings.Length)
        {
            return $"has {wanted.Ranks} ranks. Expected {findings.Length}, as many as the launcher started";
        }

        for (int rank = 0; rank < wanted.Ranks; rank++)
        {
            int first = wanted.RanksOf(wanted.NodeOf(rank))[0];
            if (findings[rank].Host != findings[first].Host)
            {
                return $"puts ranks {first} and {rank} in one node, but they are on different hosts. A virtual node must lie within a host";
            }
        }

        return null;
    }

    /// <summary>Reads a secret from every peer's stack, which also shows that its process id means the same here.</summary>
    private static unsafe (int FirstRank, bool CanRead) Probe(MpiComm host, int rank)
    {
        Guid secret = Guid.NewGuid();
        Guid read;
        Offer[] offers = host.Allgather(new Offer(secret, (nint)(&secret), Environment.ProcessId, rank));
        bool canRead = true;
        foreach (Offer offer in offers)
        {
            canRead &=
                offer.Rank == rank
                || (
                    Posix.ReadProcess(offer.Process, (byte*)&read, (byte*)offer.Address, sizeof(Guid))
                    && *&read == offer.Secret
                );
        }

        // No one leaves while its secret may still be read.
        return (offers[0].Rank, host.Allgather(canRead).All(each => each));
    }

    private readonly record struct Offer(Guid Secret, nint Address, int Process, int Rank);

    /// <summary>The lowest rank on the host, and the lowest that this rank shares memory with.</summary>
    private readonly record struct Finding(
        int Host,
        int Memory,
        int Process,
        bool CanRead,
        Guid Kernel,
        int Cores,
        bool HasFastNetwork,
        Affinity Affinity,
        Topology Topology
    );
}
