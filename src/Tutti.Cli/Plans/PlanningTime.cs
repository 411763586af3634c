using System.Diagnostics;
using Tutti.Bytecode;
using Tutti.Cli.Frame;
using Tutti.Planning;

namespace Tutti.Cli.Plans;

/// <summary>The median times to plan and to compile one rank, once the code is warm.</summary>
internal sealed record PlanningTime(double PlanSeconds, double CompileSeconds, int Repetitions)
{
    private const int LeastRepetitions = 5;

    /// <summary>The JIT recompiles hot methods in the background, some tenths of a second after it first saw them.</summary>
    private static readonly TimeSpan WarmUp = TimeSpan.FromSeconds(1), Measuring = TimeSpan.FromSeconds(0.5);

    public static PlanningTime Measure(PlanRequest request, int rank)
    {
        Repeat(request, rank, WarmUp);
        return Repeat(request, rank, Measuring);
    }

    private static PlanningTime Repeat(PlanRequest request, int rank, TimeSpan duration)
    {
        List<double> planning = [], compiling = [];
        for (long began = Stopwatch.GetTimestamp(); planning.Count < LeastRepetitions || Stopwatch.GetElapsedTime(began) < duration;)
        {
            long start = Stopwatch.GetTimestamp();
            Blueprint blueprint = request.Plan();
            long planned = Stopwatch.GetTimestamp();
            Compiler.Compile(blueprint, rank);
            compiling.Add(Stopwatch.GetElapsedTime(planned).TotalSeconds);
            planning.Add(Stopwatch.GetElapsedTime(start, planned).TotalSeconds);
        }

        return new PlanningTime(Median(planning), Median(compiling), planning.Count);
    }

    private static double Median(List<double> values) => values.Order().ElementAt(values.Count / 2);
}
