using System.Numerics;
using System.Numerics.Tensors;
using FourierFilter.Files;
using FourierFilter.Filtering;
using Tutti;

namespace FourierFilter;

/// <summary>One rank's run: load the field, filter it in every time step, save it.</summary>
internal sealed class Simulation(Communicator comm, Settings settings, TextWriter log)
{
    public void Run()
    {
        NpyHeader? header = ReadHeader();
        Grid grid = header?.Grid ?? settings.Grid ?? Settings.DefaultGrid;
        if (settings.Band.Misfit(grid) is string misfit)
        {
            throw Failure.Usage(misfit);
        }

        Domain domain = Domain.Of(grid, settings.Clones, comm.Rank, comm.Size);
        MemoryCheck.Require(comm, grid, settings.Band, domain.Planes);

        // Outputs are made first, so that a wrong path costs no computing time.
        int runId = comm.Broadcast(Random.Shared.Next(), root: 0);
        using PendingFile? output = Create(settings.Output, runId);
        using PendingFile? drawing = Create(settings.Drawing, runId);

        double[][] slab = Load(header, grid, domain.Planes);
        double[]? before = drawing is null ? null : [.. slab[0]];
        Advance(new KeptModes(grid, settings.Band), domain, slab);

        Write(settings.Drawing, () =>
        {
            if (drawing is not null)
            {
                CrossSection.Draw(drawing.TemporaryPath, grid, before!, slab[0]);
            }
        });
        Write(settings.Output, () =>
        {
            if (domain.InFirstClone && slab.Length > 0)
            {
                NpySlab.Write(PendingFile.TemporaryPathOf(settings.Output!, runId), grid, domain.Planes, slab);
            }
        });
        Write(settings.Output, () => output?.Commit());
        Write(settings.Drawing, () => drawing?.Commit());
    }

    private void Advance(KeptModes kept, Domain domain, double[][] slab)
    {
        var report = new Report(comm, log, kept, domain);
        report.Setup(settings);
        double before = report.RootMeanSquare(slab);
        double power = 0;

        // A plasma code solves its field equation here. This one only measures, so the result is the plain filter's.
        void Solve(ReadOnlySpan<Mode> modes, Span<Complex> amplitudes)
        {
            power = 0;
            for (int k = 0; k < modes.Length; k++)
            {
                power += kept.Multiplicity(modes[k]) * (amplitudes[k] * Complex.Conjugate(amplitudes[k])).Real;
            }
        }

        using var filter = new Filter(comm, kept, domain.Planes);
        FieldSolver solver = Solve;
        for (int step = 0; step < settings.Steps; step++)
        {
            // A plasma code deposits the charge of its clone's particles here. This one takes its share of the field.
            if (settings.Clones > 1)
            {
                foreach (double[] plane in slab)
                {
                    TensorPrimitives.Multiply(plane, domain.Weight, plane);
                }
            }

            filter.Apply(slab, solver);
        }

        report.Amplitudes(before, report.RootMeanSquare(slab), power);
        report.Times(filter.Clock, settings.Steps);
    }

    private NpyHeader? ReadHeader()
    {
        if (settings.Input is not string path)
        {
            return null;
        }

        NpyHeader? header = null;
        Failure.Together(comm, $"cannot read '{path}'", () => header = NpyHeader.Read(path));
        return settings.Grid is Grid asked && asked != header!.Grid
            ? throw Failure.Usage(
                $"--grid is {asked}, but the shape of '{path}' is {header.Grid}. Leave --grid out to use the file's."
            )
            : header;
    }

    // An array for each plane: a slab may hold more values than one array can.
    private double[][] Load(NpyHeader? header, Grid grid, Share planes)
    {
        double[][] slab = [];
        Failure.Together(comm, header is null ? "cannot make the field" : $"cannot read '{settings.Input}'", () =>
        {
            slab = [.. Enumerable.Range(0, planes.Count).Select(_ => new double[grid.PlanePoints])];
            if (header is null)
            {
                ExampleField.Fill(grid, settings.Band, planes, slab);
            }
            else
            {
                NpySlab.Read(settings.Input!, header, planes, slab);
            }
        });
        return slab;
    }

    // Rank 0 owns the output files. It also holds the plane phi = 0, which is the one drawn.
    private PendingFile? Create(string? path, int runId)
    {
        PendingFile? file = null;
        Write(path, () => file = comm.Rank == 0 ? new PendingFile(path!, runId) : null);
        return file;
    }

    private void Write(string? path, Action work)
    {
        if (path is not null)
        {
            Failure.Together(comm, $"cannot write '{path}'", work);
        }
    }
}
