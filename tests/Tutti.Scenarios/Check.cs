namespace Tutti.Scenarios;

/// <summary>Assertions for programs that run under a launcher, where there is no test runner.</summary>
internal static class Check
{
    public static void That(bool condition, string what)
    {
        if (!condition)
        {
            throw new InvalidOperationException($"Check failed: {what}");
        }
    }

    public static void Equal<T>(T expected, T actual, string what = "value") =>
        That(Equals(expected, actual), $"{what} is {actual}, expected {expected}");

    public static void Same<T>(ReadOnlySpan<T> expected, ReadOnlySpan<T> actual, string what = "result")
    {
        int index = expected.CommonPrefixLength(actual);
        Equal(expected.Length, actual.Length, $"the length of {what}");
        if (index < expected.Length)
        {
            Equal(expected[index], actual[index], $"{what}[{index}]");
        }
    }

    public static TException Throws<TException>(Action action, params string[] fragments)
        where TException : Exception
    {
        try
        {
            action();
        }
        catch (TException thrown)
        {
            Array.ForEach(fragments, fragment =>
                That(
                    thrown.Message.Contains(fragment, StringComparison.Ordinal),
                    $"'{thrown.Message}' should contain '{fragment}'"
                )
            );
            return thrown;
        }

        throw new InvalidOperationException($"Check failed: no {typeof(TException).Name} was thrown");
    }
}
