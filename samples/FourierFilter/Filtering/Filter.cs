using System.Numerics;
using Tutti;

namespace FourierFilter.Filtering;

/// <summary>
/// Changes, in place, the amplitudes of the modes that this rank owns: whole toroidal modes, at every radius.
/// An amplitude is numpy's fft2 divided by the points in phi and theta. Ranks that own nothing get empty spans.
/// </summary>
internal delegate void FieldSolver(ReadOnlySpan<Mode> modes, Span<Complex> amplitudes);

/// <summary>The distributed Fourier filter. All ranks of all clones make it together, and apply it together.</summary>
internal sealed class Filter : IDisposable
{
    private readonly KeptModes kept;
    private readonly Share planes;
    private readonly Share owned;
    private readonly PoloidalTransform poloidal;
    private readonly ToroidalTransform toroidal;
    private readonly Plan<Complex> reduceScatter;
    private readonly Plan<Complex> allgatherv;
    private readonly Complex[] planeCoefficients;
    private readonly Complex[] spectrum;
    private readonly Complex[] ownedAmplitudes;

    public Filter(Communicator comm, KeptModes kept, Share planes)
    {
        this.kept = kept;
        this.planes = planes;
        poloidal = new PoloidalTransform(kept);
        toroidal = new ToroidalTransform(kept);

        Share OwnedBy(int rank) => kept.InBlocks(Share.Of(kept.Toroidal.Count, rank, comm.Size));
        owned = OwnedBy(comm.Rank);
        planeCoefficients = new Complex[kept.All.Length];
        spectrum = new Complex[kept.All.Length];
        ownedAmplitudes = new Complex[owned.Count];

        // Most counts are zero when ranks outnumber toroidal modes. The plans are made once, for every time step.
        int[] counts = [.. Enumerable.Range(0, comm.Size).Select(rank => OwnedBy(rank).Count)];
        reduceScatter = comm.PlanReduceScatter<Complex>(counts, Reduction.Sum);
        allgatherv = comm.PlanAllgatherv<Complex>(counts);
    }

    public PhaseClock Clock { get; } = new();

    /// <summary>Replaces this rank's planes of its clone's contribution with those of the filtered, solved sum of all clones.</summary>
    public void Apply(double[][] slab, FieldSolver solve)
    {
        Clock.Start();
        toroidal.BeginForward();
        for (int i = 0; i < planes.Count; i++)
        {
            poloidal.Forward(slab[i], planeCoefficients);
            Clock.Finished(Phase.ForwardFft);
            toroidal.AddPlane(planes.First + i, planeCoefficients);
            Clock.Finished(Phase.ForwardDft);
        }

        toroidal.EndForward(spectrum);
        Clock.Finished(Phase.ForwardDft);

        // One sum both completes the DFT across the slabs and adds up the clones.
        reduceScatter.Execute(spectrum, ownedAmplitudes);
        Clock.Finished(Phase.ReduceScatter);
        solve(kept.All.Slice(owned.First, owned.Count), ownedAmplitudes);
        Clock.Finished(Phase.Solve);
        allgatherv.Execute(ownedAmplitudes, spectrum);
        Clock.Finished(Phase.Allgatherv);

        toroidal.BeginBackward(spectrum);
        for (int i = 0; i < planes.Count; i++)
        {
            toroidal.GetPlane(planes.First + i, planeCoefficients);
            Clock.Finished(Phase.BackwardDft);
            poloidal.Backward(planeCoefficients, slab[i]);
            Clock.Finished(Phase.BackwardFft);
        }
    }

    public void Dispose()
    {
        reduceScatter.Dispose();
        allgatherv.Dispose();
    }
}
