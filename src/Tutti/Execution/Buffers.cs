using System.Runtime.CompilerServices;
using Tutti.Model;

namespace Tutti.Execution;

/// <summary>The addresses that one execution works on.</summary>
internal readonly unsafe struct Buffers(byte* send, byte* receive, long bytesToFront = 0)
{
    public byte* Send => send;

    public byte* Receive => receive;

    /// <summary>
    /// One buffer for both. Programs need every element of the result on its own input, so a reduce-scatter leaves
    /// its result in the rank's own block, and <see cref="Finish"/> moves it to the front, where MPI has it.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Buffers InPlace(Executable executable, byte* buffer)
    {
        ref readonly BufferShape shape = ref executable.Shape;
        return new Buffers(
            buffer + shape.InPlaceSend,
            buffer + shape.InPlaceReceive,
            shape.InPlaceReceive != 0 && executable.Collective.Reduces ? shape.ReceiveBytes : 0
        );
    }

    /// <summary>Checks a user's two buffers, which may also be one buffer in place.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Buffers Checked<T>(Executable executable, T* send, int sendLength, T* receive, int receiveLength)
        where T : unmanaged
    {
        ref readonly BufferShape shape = ref executable.Shape;
        bool apart = (byte*)send + shape.SendBytes <= receive || (byte*)receive + shape.ReceiveBytes <= send;
        return
            apart
            && (long)sendLength * sizeof(T) >= shape.SendBytes
            && (long)receiveLength * sizeof(T) >= shape.ReceiveBytes
            ? new Buffers((byte*)send, (byte*)receive)
            : Unusual(executable, (byte*)send, sendLength, (byte*)receive, receiveLength, sizeof(T));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Buffers CheckedInPlace<T>(Executable executable, T* buffer, int length)
        where T : unmanaged
    {
        CheckLength(
            executable,
            nameof(buffer),
            length,
            Math.Max(executable.Shape.SendBytes, executable.Shape.ReceiveBytes),
            sizeof(T)
        );
        return InPlace(executable, (byte*)buffer);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Finish()
    {
        if (bytesToFront != 0)
        {
            MoveToFront(receive, send, bytesToFront);
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void MoveToFront(byte* from, byte* front, long bytes) =>
        Buffer.MemoryCopy(from, front, bytes, bytes);

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static Buffers Unusual(
        Executable executable,
        byte* send,
        int sendLength,
        byte* receive,
        int receiveLength,
        int elementBytes
    )
    {
        ref readonly BufferShape shape = ref executable.Shape;
        CheckLength(executable, nameof(send), sendLength, shape.SendBytes, elementBytes);
        CheckLength(executable, nameof(receive), receiveLength, shape.ReceiveBytes, elementBytes);
        if (
            shape.SendBytes == 0
            || shape.ReceiveBytes == 0
            || send - shape.InPlaceSend == receive - shape.InPlaceReceive
        )
        {
            return new Buffers(send, receive);
        }

        return send == receive && (executable.Collective.Reduces || sendLength == receiveLength)
            ? InPlace(executable, send)
            : throw new ArgumentException(
                $"The buffers of this {executable.Collective.Name} overlap but are not in place. Expected separate buffers, the same buffer twice, or the rank's own block at its place in the larger one.",
                nameof(receive)
            );
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void CheckLength(Executable executable, string name, int length, long neededBytes, int elementBytes)
    {
        if ((long)length * elementBytes < neededBytes)
        {
            throw TooShort(executable, name, length, neededBytes / elementBytes);
        }
    }

    private static ArgumentException TooShort(Executable executable, string name, int length, long needed) =>
        new($"The length of '{name}' is {length}. This {executable.Collective.Name} expects at least {needed}.", name);
}
