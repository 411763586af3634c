using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Execution;
using Tutti.Execution.Kernels;
using Tutti.Execution.Kernels.Exact;
using Tutti.Groups;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Cli.Tune;

/// <summary>A program to be timed, with its buffers. It runs in the interpreter, as a user's plan does. Making one is collective.</summary>
internal sealed class PlanTrial : ITrial
{
    private readonly Plan<float> plan;
    private readonly Memory<float> send;
    private readonly Memory<float> receive;

    private PlanTrial(
        Communicator comm,
        Blueprint blueprint,
        RankProgram program,
        Memory<float> send,
        Memory<float> receive
    )
    {
        var call = new BoundCall { Kernel = BuiltIn<float>.Find(Reduction.Sum), Shape = program.Shape };
        call.BindProgram(program);
        var signature = new CallSignature(blueprint.Problem.Collective.Name);
        plan = new Plan<float>(new PersistentCall(comm.Group, blueprint, call, signature), needsSharedBuffers: false);
        this.send = send[..plan.SendLength];
        this.receive = receive[..plan.ReceiveLength];
    }

    /// <summary>A collective on floats, planned as it would be with the given profile.</summary>
    public static PlanTrial OfCollective(
        Communicator comm,
        Problem problem,
        Profile profile,
        Memory<float> send,
        Memory<float> receive
    )
    {
        Blueprint blueprint = Planner.Plan(problem, comm.Group.Layout, profile, new PlanOptions());
        return new PlanTrial(comm, blueprint, Compiler.Compile(blueprint, comm.Rank), send, receive);
    }

    /// <summary>Instructions that use the two buffers and messages, but no scratch memory.</summary>
    public static PlanTrial OfInstructions(
        Communicator comm,
        Action<Assembler> emit,
        Memory<float> send,
        Memory<float> receive
    )
    {
        Blueprint idle = Planner.Plan(
            new Problem(Collective.Allreduce, sizeof(float)),
            comm.Group.Layout,
            Profile.Default,
            new PlanOptions()
        );
        var assembler = new Assembler(streams: false);
        emit(assembler);
        var shape = new BufferShape((long)send.Length * sizeof(float), (long)receive.Length * sizeof(float), 0, 0);
        return new PlanTrial(
            comm,
            idle,
            new RankProgram(
                [assembler.Finish(rounds: 1, hearsFromAll: false)],
                Window: 1,
                Access.Staged,
                idle.Slot,
                shape
            ),
            send,
            receive
        );
    }

    /// <summary>A buffer whose pages exist. Untouched ones would all be the kernel's one page of zeros.</summary>
    public static float[] Buffer(long bytes)
    {
        float[] buffer = GC.AllocateUninitializedArray<float>((int)(bytes / sizeof(float)), pinned: true);
        Array.Fill(buffer, 1);
        return buffer;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(int repeats)
    {
        Span<float> from = send.Span;
        Span<float> to = receive.Span;
        for (int repeat = 0; repeat < repeats; repeat++)
        {
            plan.Execute(from, to);
        }
    }

    public void Dispose() => plan.Dispose();
}
