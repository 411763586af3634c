using System.Runtime.CompilerServices;

namespace Tutti.DropIn.Interop;

/// <summary>A failure that has a fitting MPI error code.</summary>
internal sealed class MpiException(int code, string message) : Exception(message)
{
    public int Code => code;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Check(int code, string function)
    {
        if (code != 0)
        {
            throw Failed(code, function);
        }
    }

    private static MpiException Failed(int code, string function) =>
        new(code, $"{function} failed with error code {code}.");
}
