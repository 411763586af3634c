using System.Buffers;
using System.Runtime.InteropServices;

namespace Tutti;

/// <summary>
/// An object's bytes, and then one that says what they are. Strings and null need no serializer, so they work under Native AOT
/// with no set-up, and a string keeps even an unpaired surrogate.
/// </summary>
internal static class ObjectFormat
{
    // Unlikely last bytes of a message of numbers.
    private const byte Null = 0xf5;
    private const byte Utf16 = 0xf6;
    private const byte Serialized = 0xf7;

    public static void Write<T>(T value, Serializer serializer, IBufferWriter<byte> output)
    {
        if (value is null)
        {
            output.Write([Null]);
        }
        else if (value is string text)
        {
            output.Write(MemoryMarshal.AsBytes(text.AsSpan()));
            output.Write([Utf16]);
        }
        else
        {
            serializer.Serialize(value, output);
            output.Write([Serialized]);
        }
    }

    public static T Read<T>(ReadOnlySpan<byte> bytes, Serializer serializer, int source)
    {
        switch (bytes)
        {
            case [Null]:
                return default(T) is null ? default! : throw NotA<T>(source, "It is null.");
            case [.. var letters, Utf16]:
                return new string(MemoryMarshal.Cast<byte, char>(letters)) is T text
                    ? text
                    : throw NotA<T>(source, "It is a string.");
            case [.. var content, Serialized]:
                try
                {
                    return serializer.Deserialize<T>(content);
                }
                catch (Exception wrong) when (wrong is not (TuttiException or OutOfMemoryException))
                {
                    throw NotA<T>(source, wrong.Message, wrong);
                }
            default:
                throw NotA<T>(source, "It was not sent as an object.");
        }
    }

    private static TuttiException NotA<T>(int source, string reason, Exception? cause = null) =>
        new($"What rank {source} sent cannot be read as a {typeof(T)}. {reason}", cause);
}
