using Tutti.Model;

namespace Tutti.Cli.Doctor;

internal enum Health
{
    Ok,

    /// <summary>Tutti works, but something is missing or slower than it could be.</summary>
    Note,

    Problem,
}

/// <summary>One line of the doctor's report, with how to mend it if it is not well.</summary>
internal sealed record Finding(string Topic, Health Health, string Detail, string? Advice = null);

/// <summary>The report as JSON, which is also how a job that the doctor launched reports back.</summary>
internal sealed record Diagnosis(List<Finding> Findings);
