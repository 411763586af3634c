using System.Globalization;
using Tutti.Model;
using Tutti.Profiles;
using Tutti.Text;

namespace Tutti.Tests.Configuration;

public class MeasurementTableTests
{
    [Fact]
    public void A_table_reads_alike_however_it_was_saved()
    {
        var random = new Random(3);
        for (int round = 0; round < 1000; round++)
        {
            PortSample[] samples =
            [
                .. from ports in Enumerable.Range(1, random.Next(1, 4))
                from bytes in new[] { 8L, 1500, 2_000_000 }
                select new PortSample(ports, bytes, random.Next(1, 9_999_999) / 1e9),
            ];
            string separator = random.Pick(" ", "   ", "\t", " \t", ";", "; ", ",", ", ", " | ");
            string quote = random.Pick("", "", "\"");
            bool commas = (separator[0] != ',' || quote != "") && random.Next(2) == 0;
            bool five = random.Next(2) == 0;
            var numbers = new NumberFormatInfo
            {
                NumberDecimalSeparator = commas ? "," : ".",
                NumberGroupSeparator = commas ? "." : ",",
            };
            string real = random.Pick("e6", "F9", "R");
            string whole = separator[0] == ',' && quote == "" ? "D" : random.Pick("D", "N0");
            string Line(params string[] cells) =>
                string.Join(
                    separator,
                    (five ? cells : [cells[1], cells[3], cells[4]]).Select(cell => quote + cell + quote)
                );
            string header = Line(
                "ranks",
                "Ports",
                "one",
                random.Pick("BYTES", "message_size"),
                random.Pick("seconds", "Time (s)")
            );

            TextFile file = InputFiles.SavedSomehow(
                random,
                [
                    .. random.Pick<string[]>([], [header], ["Our cluster, December 2026", header], ["# " + header]),
                    .. samples.Select(sample =>
                        Line(
                            "48",
                            $"{sample.Ports}",
                            "1",
                            sample.Bytes.ToString(whole, numbers),
                            sample.Seconds.ToString(real, numbers)
                        )
                    ),
                ]
            );

            Assert.Equal(samples, ProfileStore.Read(file, _ => { }).Network[0].Samples);
        }
    }

    [Theory]
    [InlineData("Time (µs);Note;Bytes;Ports\n2,5;warm;1.500;2")]
    [InlineData("ports bytes time [ms]\n2 1500 0.0025")]
    [InlineData(",ports,bytes,seconds\n0,2,1500,2.5e-6")]
    [InlineData("```csv\n2,1500,2.5e-6\n```")]
    [InlineData("sep=;\n;;;\n;2;1 500;0,0000025;;")]
    [InlineData("2.0e+00 1.5e+03 2.5D-06 # from Fortran")]
    [InlineData("ports,bytes,us\n2,1500,2.500\nports,bytes,us\n2,1500,2.5")]
    [InlineData("ports,bytes,us,note\n2,1500,2.5,quiet run")]
    [InlineData("ports,bytes,us,note,more\n2,1500,2.5,quiet run")]
    [InlineData("ports,bytes,us,note\n2,1500,2.5,warm; 2 | 3")]
    [InlineData("note,ports,bytes,us\na long and very quiet run,2,1500,2.5")]
    [InlineData("date,ports,bytes,us\n2026-01-02 10:00,2,1500,2.5")]
    [InlineData("ports\tnote\tbytes\tus\n2\t\t1500\t2.5")]
    [InlineData("ports bytes us note\n2 1500 2.5 quiet run 3\n2 1500 2.5")]
    [InlineData("ports,bytes,time\n,B,ms\n2,1500,0.0025")]
    public void Headers_units_and_spellings_give_the_right_value(string text) =>
        Assert.Equal(
            new PortSample(2, 1500, 2.5e-6),
            Assert.Single(ProfileStore.Read(InputFiles.Typed(text), Assert.Fail).Network[0].Samples)
        );

    [Fact]
    public void A_load_column_gives_a_table_for_each_level()
    {
        StoredProfile profile = ProfileStore.Read(
            InputFiles.Typed("load ports bytes seconds\n75 1 8 9e-6\n0 1 8 2e-6"),
            Assert.Fail
        );

        Assert.Equal([(0, 2e-6), (75, 9e-6)], profile.Network.Select(level => (level.Key, level.Value.Seconds(1, 8))));
    }

    [Fact]
    public void Unknown_names_are_read_by_position_with_a_warning()
    {
        var warnings = new List<string>();

        Assert.Equal(
            2e-6,
            ProfileStore.Read(InputFiles.Typed("Ports;Größe;Sekunden\n1;8;2e-6"), warnings.Add).Network[0].Seconds(1, 8)
        );
        Assert.StartsWith("input, line 1: These names are not all known", Assert.Single(warnings));
    }

    [Theory]
    [InlineData("", "input: The file is empty")]
    [InlineData("ports,bytes,seconds", "input: The file has no line of numbers")]
    [InlineData("PK\u0003\u0004", "input: This is not a text file")]
    [InlineData("1,100,2,5e-6", "line 1: Expected 3 columns")]
    [InlineData("1,1,000,2,5e-6", "line 1: The third of five columns must be 1")]
    [InlineData("ports,bytes,seconds\n1,100,0,0025", "line 2: There are 4 columns here, and 3 above. Commas")]
    [InlineData("1 8 2e-6\n\n1 16", "line 3: There are 2 columns")]
    [InlineData("1 1.500 2e-6", "line 1: '1.500' is ambiguous: it may be 1.5 or 1500")]
    [InlineData("ports;bytes;us\n1;8;2,500", "line 2: '2,500' is ambiguous")]
    [InlineData("1 8 2.5e-6\n1 16 2,6e-6", "line 2: '2,6e-6' does not fit the decimal mark '.' of line 1")]
    [InlineData("1 8 2e-6\n1 8 3e-6", "line 2: Line 1 already gives another time")]
    [InlineData("l 8 2e-6\n1 16 3e-6", "line 1: The number of ports must be a number, not 'l'")]
    [InlineData("1;;2e-6", "line 1: The number of bytes is missing")]
    [InlineData("1 8 NaN", "line 1: The time must be a number")]
    [InlineData("1 8 -2e-6", "line 1: The time must be from")]
    [InlineData("5000 8 2e-6", "line 1: The number of ports must be a whole number from 1 to 4096")]
    [InlineData("1 8 28.3", "line 1: No step takes under 0.1")]
    [InlineData("# all times in ms\n1 8 0.028", "line 1: This line mentions 'ms'")]
    [InlineData("ports,size (KiB),seconds\n1,8,2e-6", "line 1: This line mentions 'KiB)'")]
    [InlineData("bytes,lanes,seconds\n8,1,2e-6", "line 1: This line suggests another order")]
    [InlineData("ports,bytes,seconds,ms\n1,8,2e-6,2e-3", "line 1: More than one column could be the time")]
    public void What_is_unclear_is_refused_with_line_and_cause(string text, string message) =>
        Assert.Contains(
            message,
            Assert.Throws<TuttiException>(() => ProfileStore.Read(InputFiles.Typed(text), Assert.Fail)).Message
        );

    [Fact]
    public void Files_past_the_limits_are_refused()
    {
        Assert.Contains("larger than 16 MiB", Assert.Throws<TuttiException>(() => TextFile.Read("/dev/zero")).Message);
        Assert.Contains(
            "more than 2097152 lines",
            Assert.Throws<TuttiException>(() => InputFiles.Typed(new string('\n', 3 << 20))).Message
        );
    }

    [Theory]
    [InlineData("48 1 1 100 2.8e-05\n48 1 1 2000 4.5e-05\n48 2 1 100 3.1e-05\n")]
    [InlineData("# run\nload;ports;bytes;time (µs)\n0;1;100;28,5\n0;2;2.000;45,25\n")]
    public void Damage_never_crashes_the_reader(string good) =>
        InputFiles.Fuzz(good, file => ProfileStore.Read(file, _ => { }));
}
