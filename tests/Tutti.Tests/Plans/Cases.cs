using Tutti.Cli.Plans;
using Tutti.Cli.Verification;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Tests.Plans;

/// <summary>Short ways to state a problem and to plan it.</summary>
internal static class Cases
{
    public static Problem Floats(Collective collective, long count) =>
        collective.Reduces
            ? new Problem(collective, 4) { Count = count, Ordering = Ordering.SameTree }
            : new Problem(collective, 1) { Count = 4 * count };

    public static Blueprint On(
        this Problem problem,
        string layout,
        PlanOptions options = null,
        NodeProfile node = null,
        PortTable ports = null
    ) =>
        Planner.Plan(
            problem,
            Layout.Parse(layout),
            new Profile(ports, node ?? new NodeProfile()),
            options ?? new PlanOptions()
        );

    public static Proof Proved(this Blueprint plan, Func<int, long[]> displacementsOf = null)
    {
        try
        {
            return Verifier.Verify(Subject.Compile(plan, displacementsOf));
        }
        catch (Exception failure) when (failure is FlawException or InvalidOperationException)
        {
            throw new InvalidOperationException(
                $"{plan.Problem} on {plan.Layout}, {PlanText.Summary(Choice.Of(plan.Strategy))}, {plan.Profile.Node}: {failure.Message}",
                failure
            );
        }
    }

    public static T Pick<T>(this Random random, params T[] choices) => choices[random.Next(choices.Length)];

    /// <summary>Linear between samples, flat below the first and proportional above the last, written apart from the planner's.</summary>
    public static double Interpolated(PortSample[] curve, long bytes)
    {
        int above = Array.FindIndex(curve, sample => sample.Bytes >= bytes);
        return above == 0 ? curve[0].Seconds
            : above < 0 ? curve[^1].Seconds * bytes / curve[^1].Bytes
            : curve[above].Seconds
                - (
                    (curve[above].Seconds - curve[above - 1].Seconds)
                    * (curve[above].Bytes - bytes)
                    / (curve[above].Bytes - curve[above - 1].Bytes)
                );
    }

    /// <summary>A noisy table: times neither rise with the size nor with the ports, as they need not in real measurements.</summary>
    public static PortSample[] Samples(this Random random, int mostPorts) =>
        [
            .. from ports in Enumerable.Range(1, mostPorts)
            from bytes in new long[] { 16, 200, 3000, 50_000, 400_000 }
            select new PortSample(ports, bytes, (2e-6 + (bytes * ports * 2e-10)) * (0.4 + random.NextDouble())),
        ];
}
