using Tutti.DropIn.Native;
using Tutti.DropIn.Reductions;
using Tutti.Engines;
using Tutti.Execution.Kernels;

namespace Tutti.DropIn.Handles;

/// <summary>How an MPI datatype lies in memory. Plans see only its packed bytes.</summary>
/// <param name="handle">MPI's handle.</param>
/// <param name="packingComm">A communicator whose errors come back to us.</param>
internal sealed unsafe class Datatype(nint handle, nint packingComm) : Tracked(handle)
{
    /// <summary>The packed bytes of one element.</summary>
    public long Size { get; init; }

    /// <summary>The distance from one element to the next.</summary>
    public long Extent { get; init; }

    /// <summary>Where an element's first byte is, from its address.</summary>
    public long TrueStart { get; init; }

    public long TrueExtent { get; init; }

    /// <summary>Whether elements in memory are already their packed bytes, in order.</summary>
    public bool IsDense { get; set; }

    /// <summary>Null unless it is a predefined type with predefined operations.</summary>
    public KernelMaker? Maker { get; init; }

    /// <summary>The kernel of each predefined operation, once it has been used.</summary>
    public Kernel?[] Kernels { get; } = new Kernel?[Operations.Count];

    /// <summary>The latest kernels of user operations. The array is replaced, never changed.</summary>
    public MpiKernel[] UserKernels { get; set; } = [];

    public void Pack(nint elements, long count, nint packed) => Convert(elements, count, packed, packs: true);

    public void Unpack(nint packed, nint elements, long count) => Convert(elements, count, packed, packs: false);

    private void Convert(nint elements, long count, nint packed, bool packs)
    {
        if (IsDense)
        {
            Bytes.Copy((byte*)(packs ? packed : elements), (byte*)(packs ? elements : packed), count * Size);
            return;
        }

        if (Size > int.MaxValue && count > 0)
        {
            throw new TuttiException(
                $"One element of a non-contiguous datatype has {Size} bytes, which is more than MPI_Pack takes. Name this collective in TUTTI_DISABLE."
            );
        }

        for (long done = 0, piece; done < count && Size > 0; done += piece)
        {
            piece = Math.Min(count - done, int.MaxValue / Size);
            nint loose = (nint)(elements + (done * Extent));
            nint tight = (nint)(packed + (done * Size));
            if (loose == 0)
            {
                ConvertAtBottom((int)piece, tight, packs);
            }
            else
            {
                Convert(loose, (int)piece, Handle, tight, (int)(piece * Size), packs);
            }
        }
    }

    /// <summary>MPICH refuses to pack from MPI_BOTTOM, so the same elements are described from another address.</summary>
    private void ConvertAtBottom(int count, nint packed, bool packs)
    {
        nint back = -packed;
        nint shifted = 0;
        MpiException.Check(
            Pmpi.TypeCreateHindexed.Call(1, (nint)(&count), (nint)(&back), Handle, (nint)(&shifted)),
            "MPI_Type_create_hindexed"
        );
        try
        {
            MpiException.Check(Pmpi.TypeCommit.Call((nint)(&shifted)), "MPI_Type_commit");
            Convert(packed, 1, shifted, packed, (int)(count * Size), packs);
        }
        finally
        {
            _ = Pmpi.TypeFree.Call((nint)(&shifted));
        }
    }

    private void Convert(nint elements, int count, nint type, nint packed, int bytes, bool packs)
    {
        int position = 0;
        MpiException.Check(
            packs
                ? Pmpi.Pack.Call(elements, count, type, packed, bytes, (nint)(&position), packingComm)
                : Pmpi.Unpack.Call(packed, bytes, (nint)(&position), elements, count, type, packingComm),
            packs ? "MPI_Pack" : "MPI_Unpack"
        );
    }
}
