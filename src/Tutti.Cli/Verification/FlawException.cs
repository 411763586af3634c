using Tutti.Bytecode;
using Tutti.Planning;
using Tutti.Schedules;

namespace Tutti.Cli.Verification;

internal enum Flaw
{
    /// <summary>The interpreter would not do what the instruction says.</summary>
    Malformed,

    OutOfBounds,
    Deadlock,

    /// <summary>A send and its receive differ in length.</summary>
    Mismatch,

    /// <summary>Nothing orders two accesses, of which one is a write.</summary>
    Race,

    /// <summary>Data is missing, doubled, or from the wrong place.</summary>
    WrongData,

    /// <summary>A reduction breaks rank order, or differs between ranks.</summary>
    WrongOrder,
}

/// <summary>What the verifier found. The code that finds it says what, and its callers add where.</summary>
internal sealed class FlawException(Flaw flaw, string reason) : Exception(reason)
{
    public Flaw Flaw => flaw;

    public int? Rank { get; private set; }

    public int? Pass { get; set; }

    /// <summary>The index in the pass's code, unless no single instruction is at fault.</summary>
    public int? Instruction { get; private set; }

    /// <summary>The instruction as text.</summary>
    public string? Code { get; set; }

    public bool InPlace { get; set; }

    public override string Message
    {
        get
        {
            string pass = Pass is null ? "" : $", pass {Pass}";
            string instruction = Instruction is null ? "" : $", instruction {Instruction}";
            string code = Code is null ? "" : $" ({Code})";
            string inPlace = InPlace ? ", in place" : "";
            return Rank is null ? base.Message : $"Rank {Rank}{pass}{instruction}{code}{inPlace}: {base.Message}";
        }
    }

    /// <summary>Names the place, unless that was done closer to the cause.</summary>
    public FlawException At(int rank, int? instruction = null)
    {
        if (Rank is null)
        {
            Rank = rank;
            Instruction = instruction;
        }

        return this;
    }
}
