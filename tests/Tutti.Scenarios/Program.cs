using System.Globalization;
using Tutti;
using Tutti.Configuration;
using Tutti.Planning;
using Tutti.Scenarios;

if (args[0] == "fuzz")
{
    for (int seed = int.Parse(args[1], CultureInfo.InvariantCulture); seed < int.Parse(args[2], CultureInfo.InvariantCulture); seed++)
    {
        var r = new Random(seed);
        int ranks = r.Next(1, r.Next(2) == 0 ? 8 : 41), nodes = r.Next(4) switch { 0 => 1, 1 => ranks, _ => r.Next(1, ranks + 1) };
        int[] labels = [.. Enumerable.Range(0, ranks).Select(i => i < nodes ? i : r.Next(nodes))];
        if (r.Next(2) == 0) { Array.Sort(labels); }
        var node = new NodeProfile { ChunkBytes = 1L << r.Next(7, 18), ShareBytes = 1L << r.Next(4, 15), DirectBytes = 1L << r.Next(0, 20), StreamBytes = 1L << r.Next(8, 24), FanIn = r.Next(2, 9) };
        try
        {
            World.OnThreads(Layout.OfLabels(labels), new Settings { Profile = new Profile(null, node), Timeout = TimeSpan.FromSeconds(10) }, comm =>
            {
                for (int i = 0; i < 8; i++) { new RandomCollective(comm, (seed * 8) + i, 20000 / comm.Size).Run(); }
            });
        }
        catch (Exception e) { Console.WriteLine($"{seed}: {node} {string.Join('\n', e.ToString().Split('\n').Take(6))}"); }
    }

    return;
}

World.Run(comm => { for (int i = 0; i < 150; i++) { new RandomCollective(comm, i, 200000).Run(); } Console.WriteLine("ok " + comm.Group.Layout + comm.Group.Engine.Access + comm.Group.Engine.Arena.Kind); });
