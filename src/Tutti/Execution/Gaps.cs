using System.Runtime.CompilerServices;
using Tutti.Bytecode;

namespace Tutti.Execution;

/// <summary>Where a user's elements lie. Without a map, the packed bytes start at the address.</summary>
internal readonly unsafe struct UserBuffer(byte* address, TypeMap? map = null)
{
    public byte* Address => address;

    public TypeMap? Map => map;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Pack(long offset, byte* packed, long length)
    {
        if (map is null)
        {
            Engines.Bytes.Copy(packed, address + offset, length);
        }
        else
        {
            map.Pack(address, offset, packed, length);
        }
    }

    /// <inheritdoc cref="TypeMap.PackForPeer"/>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void PackForPeer(long offset, byte* shared, long length)
    {
        if (map is null)
        {
            Engines.Bytes.Copy(shared, address + offset, length);
        }
        else
        {
            map.PackForPeer(address, offset, shared, length);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Unpack(long offset, byte* packed, long length)
    {
        if (map is null)
        {
            Engines.Bytes.Copy(address + offset, packed, length);
        }
        else
        {
            map.Unpack(address, offset, packed, length);
        }
    }

    /// <summary>Copying a range onto itself does nothing.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void CopyTo(long offset, in UserBuffer target, long targetOffset, long length)
    {
        if (map is null && target.Map is null)
        {
            Engines.Bytes.Copy(target.Address + targetOffset, address + offset, length);
        }
        else if (map != target.Map || address != target.Address || offset != targetOffset)
        {
            TypeMap.Copy(map, address, offset, target.Map, target.Address, targetOffset, length);
        }
    }
}

/// <summary>
/// A call's two buffers, when at least one has gaps. Programs address packed bytes, and this finds those in the user's
/// memory, so the layout stays a rank's own matter.
/// </summary>
internal sealed unsafe class Gaps
{
    public UserBuffer Send;
    public UserBuffer Receive;

    /// <summary>What an operand's address counts from. In any other region it is a plain address.</summary>
    public UserBuffer Of(int region) =>
        region switch
        {
            Region.Send => Send,
            Region.Receive => Receive,
            _ => default,
        };

    public void Copy(int targetRegion, byte* target, int sourceRegion, byte* source, long length)
    {
        if (targetRegion == Region.Slot)
        {
            Of(sourceRegion).PackForPeer((long)source, target, length);
        }
        else
        {
            Of(sourceRegion).CopyTo((long)source, Of(targetRegion), (long)target, length);
        }
    }
}
