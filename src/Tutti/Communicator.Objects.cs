using System.Buffers;

namespace Tutti;

// Strings and objects, which travel as bytes. The type that is created is always the one that the receiver names.
public sealed partial class Communicator
{
    private Serializer? serializer;

    /// <summary>
    /// Turns objects other than strings into bytes and back. All ranks must use the same kind. The default is JSON of public
    /// properties and fields, by reflection: under Native AOT, set one from <see cref="Serializer.Json"/>.
    /// </summary>
    public Serializer Serializer
    {
        get => serializer ?? JsonObjectSerializer.Default;
        set => serializer = value ?? throw new ArgumentNullException(nameof(value));
    }

    /// <summary>Sends a string or an object, which may be null. It may wait until the destination receives.</summary>
    public void SendObject<T>(T value, int destination, int tag = 0)
    {
        var bytes = new ArrayBufferWriter<byte>();
        ObjectFormat.Write(value, Serializer, bytes);
        Send(bytes.WrittenSpan, destination, tag);
    }

    /// <summary>Receives what <see cref="SendObject"/> sent. From <see cref="NoRank"/> it returns the default value.</summary>
    /// <exception cref="TuttiException">The message is not a <typeparamref name="T"/>. It is gone, and the communicator works.</exception>
    public T ReceiveObject<T>(int source, int tag = 0) => ReceiveObject<T>(source, tag, out _);

    /// <summary>Receives what <see cref="SendObject"/> sent, and tells its source and tag.</summary>
    public T ReceiveObject<T>(int source, int tag, out MessageStatus status)
    {
        byte[] bytes = ReceiveArray<byte>(source, tag, out status);
        return source == NoRank ? default! : ObjectFormat.Read<T>(bytes, Serializer, status.Source);
    }

    /// <summary>Returns a copy of the root's value, on the root too. The other ranks' values are ignored.</summary>
    public T BroadcastObject<T>(T? value, int root)
    {
        var bytes = new ArrayBufferWriter<byte>();
        if (Rank == root)
        {
            ObjectFormat.Write(value, Serializer, bytes);
        }

        return ObjectFormat.Read<T>(BroadcastArray(bytes.WrittenSpan, root), Serializer, root);
    }

    /// <summary>Returns copies of all ranks' values in rank order on the root, and an empty array on the others.</summary>
    public T[] GatherObjects<T>(T value, int root)
    {
        var bytes = new ArrayBufferWriter<byte>();
        ObjectFormat.Write(value, Serializer, bytes);
        byte[] all = Gatherv(bytes.WrittenSpan, root, out int[] counts);
        return Rank == root ? ReadOneOfEachRank<T>(all, counts) : [];
    }

    /// <summary>Returns copies of all ranks' values, in rank order.</summary>
    public T[] AllgatherObjects<T>(T value)
    {
        var bytes = new ArrayBufferWriter<byte>();
        ObjectFormat.Write(value, Serializer, bytes);
        byte[] all = Allgatherv(bytes.WrittenSpan, out int[] counts);
        return ReadOneOfEachRank<T>(all, counts);
    }

    /// <summary>Returns a copy of this rank's element of the root's <paramref name="values"/>. The other ranks' are ignored.</summary>
    public T ScatterObjects<T>(IReadOnlyList<T>? values, int root)
    {
        var all = new ArrayBufferWriter<byte>();
        int[] counts = new int[Size];
        if (Rank == root)
        {
            ArgumentNullException.ThrowIfNull(values);
            CheckOneForEachRank(values.Count, root);
            for (int rank = 0; rank < Size; rank++)
            {
                int before = all.WrittenCount;
                ObjectFormat.Write(values[rank], Serializer, all);
                counts[rank] = all.WrittenCount - before;
            }
        }

        byte[] own;
        using (guard.Hold())
        {
            Broadcast(counts.AsSpan(), root);
            own = new byte[counts[Rank]];
            Scatterv(all.WrittenSpan, own.AsSpan(), counts, root);
        }

        return ObjectFormat.Read<T>(own, Serializer, root);
    }

    private T[] ReadOneOfEachRank<T>(ReadOnlySpan<byte> all, int[] counts)
    {
        var values = new T[Size];
        for (int rank = 0; rank < Size; rank++)
        {
            values[rank] = ObjectFormat.Read<T>(all[..counts[rank]], Serializer, rank);
            all = all[counts[rank]..];
        }

        return values;
    }
}
