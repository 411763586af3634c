using System.Reflection;
using System.Text.RegularExpressions;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Tutti.Tests.Support;

namespace Tutti.Tests.Docs;

public sealed class ManualTests
{
    private const string ImplicitUsings =
        "global using System; global using System.Collections.Generic; global using System.Linq; global using System.Threading.Tasks;";

    private static readonly string[] Pages =
    [
        "README.md",
        .. Directory
            .GetFiles(Path.Combine(Job.Repository, "docs"), "*.md")
            .Select(path => $"docs/{Path.GetFileName(path)}")
            .Order(),
    ];

    private static readonly MetadataReference[] References =
    [
        .. Directory
            .GetFiles(Path.GetDirectoryName(typeof(object).Assembly.Location), "*.dll")
            .Where(path => !path.Contains("Native", StringComparison.Ordinal))
            .Concat(
                ((string[])["Tutti", "FftFlat", "System.Numerics.Tensors"]).Select(name => Job.Built($"{name}.dll"))
            )
            .Select(path => MetadataReference.CreateFromFile(path)),
    ];

    public static IEnumerable<object[]> Examples =>
        Pages.SelectMany(page => CodeOf(page).Select((_, index) => new object[] { page, index }));

    [Theory(Timeout = 120_000)]
    [MemberData(nameof(Examples))]
    public Task An_example_compiles_and_runs(string page, int index) =>
        Task.Run(() =>
        {
            // The filter's example has the paper's grid of 2 GiB, so it is only compiled.
            bool isFilter = page.Contains("fourier", StringComparison.Ordinal);
            string code = CodeOf(page)[index];
            string program = code.Contains("World.Run", StringComparison.Ordinal)
                ? code
                : $"using Tutti; {(isFilter ? "using FourierFilter.Filtering;" : "")} World.RunThreads(\"2,1\", async comm => {{\n{code}\n}});";
            IEnumerable<string> copied = isFilter
                ? Directory
                    .GetFiles(Path.Combine(Job.Repository, "samples", "FourierFilter", "Filtering"))
                    .Select(File.ReadAllText)
                : [];
            using var image = new MemoryStream();
            var result = CSharpCompilation
                .Create(
                    $"Example{Guid.NewGuid():N}",
                    copied.Append(ImplicitUsings).Append(program).Select(text => CSharpSyntaxTree.ParseText(text)),
                    References
                )
                .Emit(image);
            Assert.True(
                result.Success,
                string.Join('\n', result.Diagnostics.Where(each => each.Severity == DiagnosticSeverity.Error))
            );
            if (!isFilter)
            {
                Assembly.Load(image.ToArray()).EntryPoint.Invoke(null, [Array.Empty<string>()]);
            }
        });

    [Fact]
    public void Every_link_leads_to_a_file_and_a_heading()
    {
        foreach (string page in Pages)
        {
            foreach (Match link in Regex.Matches(Read(page), @"\]\((?!https?:)([^)#]*)#?([^)]*)\)"))
            {
                string target =
                    link.Groups[1].Length == 0 ? page : Path.Combine(Path.GetDirectoryName(page), link.Groups[1].Value);
                Assert.True(File.Exists(Path.Combine(Job.Repository, target)), $"{page} links to {target}.");
                Assert.True(
                    link.Groups[2].Length == 0 || Anchors(target).Contains(link.Groups[2].Value),
                    $"{page} links to {link.Value}."
                );
            }
        }
    }

    [Fact]
    public void The_readme_lists_every_page() =>
        Assert.All(Pages[1..], page => Assert.Contains($"]({page})", Read("README.md")));

    private static string Read(string page) => File.ReadAllText(Path.Combine(Job.Repository, page));

    private static string[] CodeOf(string page) =>
        [
            .. Regex
                .Matches(Read(page), "```csharp\n(.*?)```", RegexOptions.Singleline)
                .Select(match => match.Groups[1].Value),
        ];

    private static IEnumerable<string> Anchors(string page) =>
        Regex
            .Matches(Read(page), "^#+ (.*)$", RegexOptions.Multiline)
            .Select(match => Regex.Replace(match.Groups[1].Value.ToLowerInvariant(), @"[^\w -]", "").Replace(' ', '-'));
}
