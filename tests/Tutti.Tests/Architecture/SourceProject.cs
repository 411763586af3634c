using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;
using Tutti.Tests.Support;

namespace Tutti.Tests.Architecture;

/// <summary>A place where one file of a project names something that another declares. Paths are relative to the project.</summary>
internal sealed record Use(string File, int Line, ISymbol Symbol, string DeclaredIn)
{
    public override string ToString() => $"{File}:{Line} uses {Symbol.Name} from {DeclaredIn}";
}

/// <summary>
/// A project as the compiler sees its sources. Unlike an assembly, they still show the folders, and the use of
/// constants and enumeration values.
/// </summary>
internal sealed class SourceProject
{
    private const string ImplicitUsings =
        "global using System; global using System.Collections.Generic; global using System.IO; global using System.Linq; "
        + "global using System.Threading; global using System.Threading.Tasks;";

    /// <param name="name">The project's folder under src.</param>
    /// <param name="assembly">The name of its assembly, to which the library opens its internals.</param>
    public SourceProject(string name, string assembly)
    {
        string root = Path.Combine(Job.Repository, "src", name);
        Files =
        [
            .. Directory
                .GetFiles(root, "*.cs", SearchOption.AllDirectories)
                .Select(path =>
                    CSharpSyntaxTree.ParseText(File.ReadAllText(path), path: Path.GetRelativePath(root, path))
                ),
        ];
        IEnumerable<MetadataReference> references = ((string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES"))
            .Split(Path.PathSeparator)
            .Where(path =>
                Path.GetFileName(path) is var file
                && (
                    file.StartsWith("System.", StringComparison.Ordinal) || (file == "Tutti.dll" && assembly != "Tutti")
                )
            )
            .Select(path => MetadataReference.CreateFromFile(path));
        var compilation = CSharpCompilation.Create(
            assembly,
            [.. Files, CSharpSyntaxTree.ParseText(ImplicitUsings)],
            references,
            new CSharpCompilationOptions(OutputKind.DynamicallyLinkedLibrary, allowUnsafe: true)
        );
        Uses = [.. Files.SelectMany(file => UsesIn(compilation.GetSemanticModel(file)))];
    }

    public SyntaxTree[] Files { get; }

    public Use[] Uses { get; }

    /// <summary>The project's folder that holds a file at any depth, or "" for its root.</summary>
    public static string FolderOf(string file) =>
        file.Split(Path.DirectorySeparatorChar) is [string folder, _, ..] ? folder : "";

    /// <summary>A message may name the public type that the user knows, without using it.</summary>
    private static bool OnlyNames(SyntaxNode node) =>
        node is InvocationExpressionSyntax call
        && $"{call.Expression}" is "nameof" or "ObjectDisposedException.ThrowIf";

    private static IEnumerable<Use> UsesIn(SemanticModel model)
    {
        foreach (
            SimpleNameSyntax name in model
                .SyntaxTree.GetRoot()
                .DescendantNodes(node => !OnlyNames(node))
                .OfType<SimpleNameSyntax>()
        )
        {
            ISymbol symbol = model.GetSymbolInfo(name).Symbol;
            if (
                symbol is not (null or INamespaceSymbol)
                && symbol.Locations is [{ SourceTree: { } declaring }, ..]
                && declaring != model.SyntaxTree
            )
            {
                int line = name.GetLocation().GetLineSpan().StartLinePosition.Line + 1;
                yield return new Use(model.SyntaxTree.FilePath, line, symbol, declaring.FilePath);
            }
        }
    }
}
