namespace Tutti.Schedules;

/// <summary>A strategy whose steps all follow one pattern over all nodes.</summary>
internal abstract record PatternStrategy(Pattern Pattern, int[] NodeOrder) : Strategy(NodeOrder)
{
    public override int[] Factors => Pattern.Factors;

    public override Algorithm Algorithm => Pattern.Algorithm;

    public override int[] CoreOrder => Pattern.CoreOrder(NodeOrder);

    public override bool ServesSizeClass => true;
}
