namespace Tutti.DropIn.Interop;

/// <summary>Why a call goes to MPI. Unless the call is invalid, all its ranks have the same reason.</summary>
internal enum Reason
{
    None,
    Disabled,
    Gpu,
    RankCannotRun,
    InterCommunicator,
    SeveralJobs,
    Shortage,
    InvalidArgument,
    UnknownReduction,
    OnlyRootKnowsCounts,
    HugeBlock,
    NoProgress,
    WaitsBypassUs,
    MpiIsFaster,
}
