namespace Tutti.Model;

/// <summary>How a rank waits for its peers: the values of <c>TUTTI_WAIT</c>.</summary>
internal enum WaitMode
{
    /// <summary>Spin on a core of its own, and yield one that other ranks need.</summary>
    Auto,
    Spin,

    /// <summary>Sleep after a moment, so that long waits cost no processor time.</summary>
    Sleep,
}

/// <summary>Whether other ranks may need this rank's core.</summary>
internal enum CoreSharing
{
    /// <summary>There are enough cores, but the system may still put two ranks on one.</summary>
    Possible,

    /// <summary>The rank is bound to cores that no other rank may use.</summary>
    Never,

    /// <summary>Some host has more ranks than cores. All ranks know that.</summary>
    Always,
}
