using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Tutti.Engines.Threads;

/// <summary>The unmatched sends to one rank, and its unmatched receives. Whichever side comes second does the copy.</summary>
internal sealed unsafe class Mailbox
{
    private const int LongestBuffered = 64 << 10;
    private const int MostBuffered = 256;

    private readonly Lock gate = new();

    /// <summary>A buffered send has a copy of its data, and no transfer.</summary>
    private readonly List<(int Sender, int Tag, Transfer? Transfer, byte[]? Copy)> waiting = new(256);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Post(Transfer transfer, int sender)
    {
        (int Sender, int Tag, Transfer? Transfer, byte[]? Copy) match;
        lock (gate)
        {
            int index = 0;
            foreach (ref var entry in CollectionsMarshal.AsSpan(waiting))
            {
                if (
                    entry.Sender == sender
                    && entry.Tag == transfer.Tag
                    && (entry.Transfer?.IsReceive ?? false) != transfer.IsReceive
                )
                {
                    break;
                }

                index++;
            }

            if (index == waiting.Count)
            {
                bool buffers = transfer.MayBuffer && transfer.Bytes <= LongestBuffered && waiting.Count < MostBuffered;
                waiting.Add(
                    buffers
                        ? (sender, transfer.Tag, null, new Span<byte>(transfer.Data, transfer.Bytes).ToArray())
                        : (sender, transfer.Tag, transfer, null)
                );
                transfer.IsPending = !buffers;
                return;
            }

            match = waiting[index];
            waiting.RemoveAt(index);
        }

        (Transfer receive, Transfer? send) = transfer.IsReceive
            ? (transfer, match.Transfer)
            : (match.Transfer!, transfer);
        fixed (byte* copy = match.Copy)
        {
            int bytes = send?.Bytes ?? match.Copy!.Length;
            receive.Moved = bytes <= receive.Bytes ? bytes : Transfer.Truncated;
            Bytes.Copy(receive.Data, send is null ? copy : send.Data, Math.Max(0, receive.Moved));
        }

        receive.IsPending = false;
        send?.IsPending = false;
    }

    public void Withdraw(Transfer transfer)
    {
        lock (gate)
        {
            if (waiting.RemoveAll(entry => entry.Transfer == transfer) > 0)
            {
                transfer.IsPending = false;
            }
        }

        // If it has been matched, the other side is copying now.
        while (transfer.IsPending)
        {
            Thread.Yield();
        }
    }
}
