using System.Runtime.CompilerServices;
using Tutti.DropIn.Interop;
using Tutti.Engines.Mpi;

namespace Tutti.DropIn.Datatypes;

/// <summary>Has MPI pack and unpack elements, however many and however long.</summary>
/// <param name="abi">The library's constants.</param>
/// <param name="self">A private communicator of this rank alone, whose errors come back to us.</param>
internal sealed unsafe class Packer(Abi abi, MpiComm self)
{
    private readonly Lock sending = new();

    /// <summary>Whether a handle is a committed datatype. Any other question about a bad one would raise an error.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Accepts(nint type)
    {
        long room;
        int position = 0;
        return type != 0
            && type != abi.TypeNull
            && TypeCalls.Pack.Call((nint)(&room), 0, type, (nint)(&room), 0, (nint)(&position), self.Handle) == 0;
    }

    public void Convert(nint type, in TypeBounds bounds, nint elements, long count, nint packed, bool packs)
    {
        if (bounds.Size == 0)
        {
            return;
        }

        long mostAtOnce = Math.Max(1, int.MaxValue / bounds.Size);
        for (long done = 0; done < count; done += mostAtOnce)
        {
            int piece = (int)Math.Min(count - done, mostAtOnce);
            nint loose = (nint)(elements + (done * bounds.Extent));
            nint tight = (nint)(packed + (done * bounds.Size));
            if (bounds.Size > int.MaxValue)
            {
                ConvertHuge(type, loose, tight, bounds.Size, packs);
            }
            else if (loose == 0)
            {
                ConvertAtBottom(type, piece, tight, (int)(piece * bounds.Size), packs);
            }
            else
            {
                Convert(type, loose, piece, tight, (int)(piece * bounds.Size), packs);
            }
        }
    }

    private void Convert(nint type, nint elements, int count, nint packed, int bytes, bool packs)
    {
        int position = 0;
        int code = packs
            ? TypeCalls.Pack.Call(elements, count, type, packed, bytes, (nint)(&position), self.Handle)
            : TypeCalls.Unpack.Call(packed, bytes, (nint)(&position), elements, count, type, self.Handle);
        MpiException.Check(code, packs ? "MPI_Pack" : "MPI_Unpack");
    }

    /// <summary>MPICH refuses to pack from MPI_BOTTOM, so the same elements are described from another address.</summary>
    private void ConvertAtBottom(nint type, int count, nint packed, int bytes, bool packs)
    {
        nint back = -packed;
        nint shifted = 0;
        int code = TypeCalls.CreateHindexed.Call(1, (nint)(&count), (nint)(&back), type, (nint)(&shifted));
        MpiException.Check(code, "MPI_Type_create_hindexed");
        try
        {
            MpiException.Check(TypeCalls.Commit.Call((nint)(&shifted)), "MPI_Type_commit");
            Convert(shifted, packed, 1, packed, bytes, packs);
        }
        finally
        {
            TypeCalls.Free(shifted);
        }
    }

    /// <summary>MPI_Pack counts bytes in an int. A message to this rank itself does not.</summary>
    private void ConvertHuge(nint type, nint element, nint packed, long bytes, bool packs)
    {
        nint run = RunOfBytes(bytes);
        try
        {
            if (packs)
            {
                SendToSelf(element, type, packed, run);
            }
            else
            {
                SendToSelf(packed, run, element, type);
            }
        }
        finally
        {
            TypeCalls.Free(run);
        }
    }

    private void SendToSelf(nint source, nint sourceType, nint target, nint targetType)
    {
        nint request = 0;
        int* status = stackalloc int[MpiLibrary.StatusInts];
        lock (sending)
        {
            MpiException.Check(
                TypeCalls.Irecv.Call(target, 1, targetType, 0, 0, self.Handle, (nint)(&request)),
                "MPI_Irecv"
            );
            MpiException.Check(TypeCalls.Send.Call(source, 1, sourceType, 0, 0, self.Handle), "MPI_Send");
            MpiException.Check(TypeCalls.Wait.Call((nint)(&request), (nint)status), "MPI_Wait");
        }
    }

    private nint RunOfBytes(long bytes)
    {
        const int ChunkBytes = 1 << 30;
        nint chunk = 0;
        nint run = 0;
        MpiException.Check(TypeCalls.Contiguous.Call(ChunkBytes, self.Mpi.Byte, (nint)(&chunk)), "MPI_Type_contiguous");
        int* lengths = stackalloc int[] { (int)(bytes / ChunkBytes), (int)(bytes % ChunkBytes) };
        long* starts = stackalloc long[] { 0, bytes - lengths[1] };
        nint* types = stackalloc nint[2];
        abi.Write((nint)types, chunk);
        abi.Write((nint)types + abi.HandleBytes, self.Mpi.Byte);
        int code = TypeCalls.CreateStruct.Call(2, (nint)lengths, (nint)starts, (nint)types, (nint)(&run));
        TypeCalls.Free(chunk);
        MpiException.Check(code, "MPI_Type_create_struct");
        MpiException.Check(TypeCalls.Commit.Call((nint)(&run)), "MPI_Type_commit");
        return run;
    }
}
