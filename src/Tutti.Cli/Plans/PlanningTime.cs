using Tutti.Bytecode;
using Tutti.Cli.Frame;
using Tutti.Planning;

namespace Tutti.Cli.Plans;

/// <summary>
/// The processor time to plan and to compile one rank, once the code is warm, with garbage collection. Unlike the time on
/// the clock, it hardly depends on what else the machine does.
/// </summary>
internal sealed record PlanningTime(double PlanSeconds, double CompileSeconds)
{
    private const int Batches = 5;

    /// <summary>The JIT recompiles hot methods in the background, some tenths of a second after it first saw them.</summary>
    private const double WarmUpSeconds = 2;

    /// <summary>Long enough for systems that count processor time in ticks.</summary>
    private const double BatchSeconds = 0.1;

    private static double Now => Environment.CpuUsage.TotalTime.TotalSeconds;

    public static PlanningTime Measure(PlanRequest request, int rank)
    {
        Mean(() => Compiler.Compile(request.Plan(), rank), WarmUpSeconds);
        Blueprint blueprint = request.Plan();
        return new PlanningTime(Median(() => request.Plan()), Median(() => Compiler.Compile(blueprint, rank)));
    }

    private static double Median(Action work) =>
        Enumerable.Range(0, Batches).Select(_ => Mean(work, BatchSeconds)).Order().ElementAt(Batches / 2);

    private static double Mean(Action work, double seconds)
    {
        double start = Now;
        int calls = 0;
        for (; calls == 0 || Now - start < seconds; calls++)
        {
            work();
        }

        return (Now - start) / calls;
    }
}
