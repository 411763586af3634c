namespace Tutti;

/// <summary>How nodes exchange data.</summary>
public enum Algorithm
{
    /// <summary>The planner chooses by predicted cost.</summary>
    Auto,

    /// <summary>Recursive multiplying and dividing. The product of the factors must be the number of nodes.</summary>
    Multiply,

    /// <summary>Cyclic shift (Bruck). The product of the factors must reach the number of nodes with the last factor, and no sooner.</summary>
    Shift,

    /// <summary>
    /// Allreduce by cyclic shift of prefix sums. Every node adds in its own order, so floating point needs
    /// <see cref="PlanOptions.AllowRankDependentRounding"/>. Other collectives read it as <see cref="Shift"/>.
    /// </summary>
    Prefix,
}
