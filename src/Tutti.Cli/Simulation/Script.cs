using Tutti.Bytecode;
using Tutti.Engines;
using Tutti.Model;

namespace Tutti.Cli.Simulation;

internal enum Verb : byte
{
    Work,
    Send,
    Receive,

    /// <summary>Waits for a message that this rank started to send or receive.</summary>
    Wait,
}

/// <summary>The <c>Number</c>th message of a round from one rank to another, between nodes or as a flag inside one.</summary>
internal readonly record struct Letter(int From, int To, int Number);

internal readonly record struct Cue(Verb Verb, Letter Letter = default, long Bytes = 0, double Seconds = 0);

/// <summary>Translates the bytecode of a round into what a simulator knows: messages, waits and time that passes.</summary>
internal static class Script
{
    /// <summary>A flag is a loopback message of this length to each rank that waits for it.</summary>
    public const int FlagBytes = 8;

    /// <summary>The cues of each of a node's ranks for one pass.</summary>
    /// <param name="ranks">The ranks of the node.</param>
    /// <param name="bodies">Their code for the pass.</param>
    /// <param name="rates">What copies and reductions cost.</param>
    public static Cue[][] Of(int[] ranks, Body[] bodies, NodeProfile rates)
    {
        // A wait is satisfied by the peer's first signal of that stage or a later one.
        int[][] signals = Array.ConvertAll(bodies, body =>
            body.Code.Select(instruction => (int)instruction.SignalStage).Where(stage => stage != 0).ToArray()
        );
        Letter FlagFor(int local, Instruction wait) =>
            new(
                ranks[wait.WaitPeer],
                ranks[local],
                Array.FindIndex(signals[wait.WaitPeer], stage => stage >= wait.WaitStage)
            );

        Letter[][] awaited =
        [
            .. bodies.Select(
                (body, local) =>
                    body
                        .Code.Where(wait => wait.WaitStage != 0)
                        .Select(wait => FlagFor(local, wait))
                        .Distinct()
                        .ToArray()
            ),
        ];
        ILookup<(int From, int Number), Letter> raised = awaited
            .SelectMany(flags => flags)
            .ToLookup(flag => (flag.From, flag.Number));
        return
        [
            .. bodies.Select(
                (body, local) =>
                {
                    // A flag travels as soon as it is raised, wherever its reader is by then.
                    List<Cue> cues = [.. awaited[local].Select(flag => new Cue(Verb.Receive, flag, FlagBytes))];
                    HashSet<Letter> unseen = [.. awaited[local]];
                    var transfers = new Letter[body.Transfers];
                    var counts = new Dictionary<(int, int), int>();
                    int signal = 0;
                    foreach (Instruction instruction in body.Code)
                    {
                        if (instruction.WaitStage != 0 && unseen.Remove(FlagFor(local, instruction)))
                        {
                            cues.Add(new Cue(Verb.Wait, FlagFor(local, instruction)));
                        }

                        if (instruction.Opcode is Opcode.Send or Opcode.Receive)
                        {
                            (Verb verb, int from, int to) =
                                instruction.Opcode == Opcode.Send
                                    ? (Verb.Send, ranks[local], instruction.Peer)
                                    : (Verb.Receive, instruction.Peer, ranks[local]);
                            transfers[instruction.Transfer] = new Letter(
                                from,
                                to,
                                counts[(from, to)] = counts.GetValueOrDefault((from, to), -1) + 1
                            );
                            cues.Add(new Cue(verb, transfers[instruction.Transfer], instruction.Length));
                        }
                        else if (instruction.Opcode == Opcode.Complete)
                        {
                            cues.Add(new Cue(Verb.Wait, transfers[instruction.Transfer]));
                        }
                        else if (SecondsOf(instruction, rates) is > 0 and double seconds)
                        {
                            cues.Add(new Cue(Verb.Work, Seconds: seconds));
                        }

                        if (instruction.SignalStage != 0)
                        {
                            cues.AddRange(
                                raised[(ranks[local], signal++)].Select(flag => new Cue(Verb.Send, flag, FlagBytes))
                            );
                        }
                    }

                    return cues.ToArray();
                }
            ),
        ];
    }

    /// <summary>A reduction pays for each source that it folds in, and a copy for each target after the first.</summary>
    private static double SecondsOf(Instruction instruction, NodeProfile rates) =>
        instruction.Length
        * instruction.Opcode switch
        {
            Opcode.Copy or Opcode.Pull => instruction.Rows / rates.CopyBytesPerSecond,
            Opcode.Reduce when instruction.Sources == 1 => instruction.Targets / rates.CopyBytesPerSecond,
            Opcode.Reduce => ((instruction.Sources - 1) / rates.ReduceBytesPerSecond)
                + ((instruction.Targets - 1) / rates.CopyBytesPerSecond),
            _ => 0,
        };
}
