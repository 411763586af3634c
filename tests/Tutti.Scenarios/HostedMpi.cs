using System.Runtime.InteropServices;

namespace Tutti.Scenarios;

/// <summary>A program that initialises MPI itself, and hands Tutti a communicator of its own.</summary>
internal static unsafe class HostedMpi
{
    public static void Run(string library)
    {
        nint mpi = NativeLibrary.Load(library);
        nint reversed = 0;
        nint world = NativeLibrary.TryGetExport(mpi, "ompi_mpi_comm_world", out nint address) ? address : 0x44000000;
        Check.Throws<TuttiException>(() => Communicator.FromMpi(world), "MPI_Init");
        int rank;
        Check.Equal(0, ((delegate* unmanaged<void*, void*, int>)NativeLibrary.GetExport(mpi, "MPI_Init"))(null, null));
        Check.Equal(
            0,
            ((delegate* unmanaged<nint, int*, int>)NativeLibrary.GetExport(mpi, "MPI_Comm_rank"))(world, &rank)
        );
        Check.Equal(
            0,
            ((delegate* unmanaged<nint, int, int, nint*, int>)NativeLibrary.GetExport(mpi, "MPI_Comm_split"))(
                world,
                0,
                -rank,
                &reversed
            )
        );
        using (var comm = Communicator.FromMpi(reversed))
        {
            Check.Equal(comm.Size - 1 - rank, comm.Rank, "the rank");
            using Plan<int> plan = comm.PlanAllreduce<int>(1, Reduction.Sum);
            int[] sum = [rank + 1];
            plan.ExecuteAsync(sum, sum).GetAwaiter().GetResult();
            Console.WriteLine($"sum {sum[0]}");
            ProgressAcross(comm, world);
            if (address != 0)
            {
                WindowsAreNoticed(comm, mpi, world);
            }
        }

        Check.Equal(0, ((delegate* unmanaged<int>)NativeLibrary.GetExport(mpi, "MPI_Finalize"))());
    }

    /// <summary>Open MPI only. A rank that has a window must not nap in its waits.</summary>
    private static void WindowsAreNoticed(Communicator comm, nint mpi, nint world)
    {
        var allocate = (delegate* unmanaged<nint, int, nint, nint, nint*, nint*, int>)
            NativeLibrary.GetExport(mpi, "MPI_Win_allocate");
        var free = (delegate* unmanaged<nint*, int>)NativeLibrary.GetExport(mpi, "MPI_Win_free");
        nint noInfo = NativeLibrary.GetExport(mpi, "ompi_mpi_info_null");
        nint memory;
        nint window;
        Check.That(!comm.Group.Engine.HasWindows(), "no window has been made");
        Check.Equal(0, allocate(8, 1, noInfo, world, &memory, &window));
        Check.That(comm.Group.Engine.HasWindows(), "a window is open");
        Check.Equal(0, free(&window));
        Check.That(!comm.Group.Engine.HasWindows(), "the window has been freed");
    }

    /// <summary>A wait on one communicator moves what was started on another that came from its own handle.</summary>
    private static void ProgressAcross(Communicator comm, nint handle)
    {
        using var other = Communicator.FromMpi(handle);
        using Plan<int> plan = comm.PlanAllreduce<int>(1 << 22, Reduction.Sum);
        int[] vector = new int[1 << 22];
        Thread.Sleep(comm.Rank * 100);
        Request request = plan.Start(vector, vector);
        (comm.Rank == 0 ? default : request).Wait();
        other.Barrier();
        request.Wait();
    }
}
