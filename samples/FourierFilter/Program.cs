using FourierFilter;
using Tutti;

// The Fourier filter of a gyrokinetic plasma code. Filtering/Filter.cs is the part to read, and to copy, first.
int status = 0;
World.Run(comm =>
{
    TextWriter log = comm.Rank == 0 ? Console.Out : TextWriter.Null;
    try
    {
        if (Settings.Parse(args, log) is Settings settings)
        {
            new Simulation(comm, settings, log).Run();
        }
    }
    catch (Failure failure)
    {
        // Every rank gets here with the same failure. A launcher stops the job at the first exit, so wait for the message.
        if (comm.Rank == 0)
        {
            Console.Error.WriteLine($"FourierFilter: {failure.Message}");
        }

        comm.Barrier();
        status = failure.Status;
    }
});
return status;
