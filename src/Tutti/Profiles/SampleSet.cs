using Tutti.Model;
using Tutti.Text;

namespace Tutti.Profiles;

/// <summary>Collects the samples of a file, and refuses two different times for one step.</summary>
internal sealed class SampleSet
{
    private readonly Dictionary<(int Load, int Ports, long Bytes), (int Line, PortSample Sample)> samples = [];

    public void Add(TextFile file, int line, int load, PortSample sample)
    {
        (int, int, long) step = (load, sample.Ports, sample.Bytes);
        if (!samples.TryAdd(step, (line, sample)) && samples[step].Sample != sample)
        {
            throw file.Error(
                line,
                $"Line {samples[step].Line} already gives another time for {sample.Ports} ports and {sample.Bytes} bytes. Keep one of them."
            );
        }
    }

    public SortedDictionary<int, PortTable> Tables() =>
        new(
            samples
                .GroupBy(entry => entry.Key.Load, entry => entry.Value.Sample)
                .ToDictionary(level => level.Key, level => new PortTable(level))
        );
}
