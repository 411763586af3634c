using System.Numerics;
using Tutti.Execution;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>
/// The lane that a group's blocking calls share. They come in the same order on every rank, and what each needs of a
/// slot is the same everywhere, so all ranks replace the lane with a larger one at the same call.
/// </summary>
internal sealed class CommonLane(Group group, Lane? first)
{
    public static readonly SlotSize FirstSlot = new(512, 512);

    public Interpreter? Interpreter { get; private set; } =
        first is null ? null : new Interpreter(group.Context, first);

    /// <summary>Collective if the lane must grow.</summary>
    public Interpreter Admit(Executable executable)
    {
        SlotSize needed = executable.Program.Slot;
        Lane? old = Interpreter?.Lane;
        if (old?.Slot.Covers(needed) != true)
        {
            long budget = group.Engine.Settings.Options.ScratchBytes ?? Overrides.DefaultScratchBytes;
            SlotSize both = needed.Max(old?.Slot ?? default);
            SlotSize roomy = new(RoundUp(both.NodeBytes), RoundUp(both.RankBytes));
            SlotSize slot = Array.Find([roomy, both, needed], size =>
                size == needed || size.ScratchBytes(executable.Layout, SlotSize.LeastDepth) <= budget
            );
            CallSignature terms = new CallSignature(executable.Collective.Name).Add(
                "the signature of the call (TUTTI_CHECK=1 explains it)",
                executable.Signature
            );
            Interpreter = new Interpreter(
                group.Context,
                Agreement.OpenLane(group, terms, executable.Layout, slot, slot.DepthWithin(budget, executable.Layout))
            );
            if (old is not null && old != group.Context.ControlLane)
            {
                group.Release(old);
            }
        }

        Interpreter!.Admit(executable);
        return Interpreter;
    }

    /// <summary>A power of two and the padding that slots carry, so that growing is rare.</summary>
    private static long RoundUp(long bytes) =>
        (long)BitOperations.RoundUpToPowerOf2((ulong)Math.Max(1, bytes - 256)) + 256;
}
