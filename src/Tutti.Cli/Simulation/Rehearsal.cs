using System.Runtime.InteropServices;
using Tutti.Bytecode;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Schedules;

namespace Tutti.Cli.Simulation;

/// <summary>
/// Writes the trace of a plan. The interpreter lets a second round run ahead whenever the oldest waits, and a trace has
/// one fixed order. So all ranks are first run by the interpreter's rule on estimated times, and the order that comes of
/// it is written down. It is one that the interpreter can take, so it cannot deadlock; the estimates are not written,
/// and where they are wrong a rank waits in SimGrid although it had other work.
/// </summary>
internal sealed class Rehearsal
{
    /// <summary>About a gigabyte of trace.</summary>
    private const long MostCues = 40_000_000;

    private readonly Layout layout;
    private readonly Profile platform;
    private readonly Trace trace;
    private readonly int window;
    private readonly int[] passOfRound;
    private readonly Actor[] actors;
    private readonly int tagsPerRound;
    private readonly double[] linkFreeAt;
    private readonly Dictionary<(Letter Letter, int Round), Delivery> deliveries = [];
    private readonly PriorityQueue<int, (double Time, int Rank)> alarms = new();

    private Rehearsal(Blueprint blueprint, Profile platform, Trace trace)
    {
        layout = blueprint.Layout;
        this.platform = platform;
        this.trace = trace;
        window = blueprint.Window;
        actors = new Actor[layout.Ranks];
        linkFreeAt = new double[layout.Nodes];
        long cues = 0;
        for (int node = 0; node < layout.Nodes; node++)
        {
            int[] ranks = layout.RanksOf(node).ToArray();
            RankProgram[] programs = Array.ConvertAll(ranks, rank => Compiler.Compile(blueprint, rank));
            Cue[][][] passes =
            [
                .. blueprint.Passes.Select(
                    (_, pass) =>
                        Script.Of(ranks, Array.ConvertAll(programs, program => program.Bodies[pass]), platform.Node)
                ),
            ];
            foreach ((int local, int rank) in ranks.Index())
            {
                actors[rank] = new Actor(Array.ConvertAll(passes, pass => pass[local]));
                cues += blueprint.Passes.Select((pass, index) => (long)pass.Rounds * passes[index][local].Length).Sum();
            }

            if (cues > MostCues)
            {
                throw new TuttiException(
                    $"The trace would have more than {MostCues} actions, which is the limit. Simulate fewer ranks or a smaller size."
                );
            }
        }

        passOfRound = [.. blueprint.Passes.SelectMany((pass, index) => Enumerable.Repeat(index, pass.Rounds))];
        tagsPerRound =
            1
            + actors
                .SelectMany(actor => actor.Passes)
                .SelectMany(pass => pass)
                .Select(cue => cue.Letter.Number)
                .DefaultIfEmpty()
                .Max();
    }

    /// <param name="blueprint">The plan.</param>
    /// <param name="platform">What was measured on the simulated platform, whichever profile the plan was made with.</param>
    public static Action<Trace> Of(Blueprint blueprint, Profile platform) =>
        trace => new Rehearsal(blueprint, platform, trace).Run();

    private void Run()
    {
        for (int rank = 0; rank < actors.Length; rank++)
        {
            Wake(rank, 0);
        }

        while (alarms.TryDequeue(out int rank, out (double Time, int) alarm))
        {
            if (alarm.Time >= actors[rank].BusyUntil)
            {
                Advance(rank, alarm.Time);
            }
        }

        foreach ((int rank, Actor actor) in actors.Index())
        {
            trace.WaitForAll(
                actor.Oldest == passOfRound.Length
                    ? rank
                    : throw new InvalidOperationException($"Rank {rank} never ends round {actor.Oldest}.")
            );
        }
    }

    private void Wake(int rank, double time) => alarms.Enqueue(rank, (time, rank));

    /// <summary>Runs a rank until it is busy, or all of its rounds in flight wait.</summary>
    private void Advance(int rank, double now)
    {
        Actor actor = actors[rank];

        // The round ahead is not interrupted: it keeps the processor until it waits too.
        if (actor.IsAhead)
        {
            Step(rank, actor.Oldest + 1, now);
        }

        if (actor.BusyUntil > now)
        {
            return;
        }

        actor.IsAhead = false;
        while (actor.Oldest < passOfRound.Length && Step(rank, actor.Oldest, now))
        {
            actor.Next[actor.Oldest++ % 2] = 0;
        }

        if (actor.BusyUntil <= now && window > 1 && actor.Oldest + 1 < passOfRound.Length)
        {
            Step(rank, actor.Oldest + 1, now);
            actor.IsAhead = actor.BusyUntil > now;
        }
    }

    /// <summary>Runs a round as far as it goes at this moment, and says whether it has ended.</summary>
    private bool Step(int rank, int round, double now)
    {
        Actor actor = actors[rank];
        Cue[] cues = actor.Passes[passOfRound[round]];
        for (ref int next = ref actor.Next[round % 2]; next < cues.Length; next++)
        {
            (Verb verb, Letter letter, long bytes, double seconds) = cues[next];
            int tag = checked((round * tagsPerRound) + letter.Number);
            switch (verb)
            {
                case Verb.Work:
                    trace.Work(rank, seconds);
                    Wake(rank, actor.BusyUntil = now + seconds);
                    next++;
                    return false;
                case Verb.Send:
                    trace.StartSend(rank, letter.To, tag, bytes);
                    Post(letter, round, bytes, now);
                    break;
                case Verb.Receive:
                    trace.StartReceive(rank, letter.From, tag, bytes);
                    Post(letter, round, bytes, now);
                    break;
                case Verb.Wait when TryCollect(letter, round, now):
                    trace.Wait(rank, letter.From, letter.To, tag);
                    break;
                default:
                    return false;
            }
        }

        return true;
    }

    /// <summary>A message sets out when both ends have started it, and a node's messages take turns on its link.</summary>
    private void Post(Letter letter, int round, long bytes, double now)
    {
        ref Delivery delivery = ref CollectionsMarshal.GetValueRefOrAddDefault(
            deliveries,
            (letter, round),
            out bool otherEndIsThere
        );
        int node = layout.NodeOf(letter.From);
        if (!otherEndIsThere)
        {
            delivery = new Delivery(double.PositiveInfinity, Waiters: 0);
        }
        else if (node == layout.NodeOf(letter.To))
        {
            delivery = new Delivery(now + platform.Node.FlagSeconds, Waiters: 1);
            Wake(letter.To, delivery.ArrivesAt);
        }
        else
        {
            double alone = platform.Ports!.Seconds(1, bytes);
            double onLink = Math.Clamp(platform.Ports.Seconds(2, bytes) - alone, 0, alone);
            double start = Math.Max(now, linkFreeAt[node]);
            linkFreeAt[node] = start + onLink;
            delivery = new Delivery(start + alone, Waiters: 2);
            Wake(letter.From, delivery.ArrivesAt);
            Wake(letter.To, delivery.ArrivesAt);
        }
    }

    private bool TryCollect(Letter letter, int round, double now)
    {
        ref Delivery delivery = ref CollectionsMarshal.GetValueRefOrNullRef(deliveries, (letter, round));
        if (delivery.ArrivesAt > now)
        {
            return false;
        }

        if (--delivery.Waiters == 0)
        {
            deliveries.Remove((letter, round));
        }

        return true;
    }

    private record struct Delivery(double ArrivesAt, int Waiters);

    private sealed class Actor(Cue[][] passes)
    {
        public Cue[][] Passes => passes;

        /// <summary>The next cue of the even and of the odd round in flight.</summary>
        public int[] Next { get; } = new int[2];

        public int Oldest { get; set; }

        public bool IsAhead { get; set; }

        public double BusyUntil { get; set; }
    }
}
