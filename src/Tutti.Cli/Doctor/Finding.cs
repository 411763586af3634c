namespace Tutti.Cli.Doctor;

internal enum Health
{
    Ok,

    /// <summary>Tutti works, but something is missing or slower than it could be.</summary>
    Note,

    Problem,
}

/// <summary>One line of the doctor's report, with how to mend it if it is not well.</summary>
internal sealed record Finding(string Topic, Health Health, string Detail, string? Advice = null)
{
    public static Finding Ok(string topic, string detail) => new(topic, Health.Ok, detail);

    public static Finding Note(string topic, string detail, string? advice = null) =>
        new(topic, Health.Note, detail, advice);

    public static Finding Problem(string topic, string detail, string? advice = null) =>
        new(topic, Health.Problem, detail, advice);
}

/// <summary>The report as JSON, which is also how a job that the doctor launched reports back.</summary>
internal sealed record Diagnosis(List<Finding> Findings);
