using Tutti.Bytecode;
using Tutti.Cli.Verification;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Tests.Plans;

namespace Tutti.Tests.Verification;

/// <summary>Breaks right programs, and expects the verifier to say what is wrong and where.</summary>
public class MutationTests
{
    private static readonly Problem ShortSum = Cases.Floats(Collective.Allreduce, 2);
    private static readonly Problem DirectGather = Cases.Floats(Collective.Allgather, 5000) with
    {
        Access = Access.Direct,
    };

    /// <summary>Plans that between them use every instruction, every access, trees, and several passes of several rounds.</summary>
    private static IEnumerable<Blueprint> Varied =>
        [
            ShortSum.On("3,2,1"),
            ShortSum.On("7", node: new() { FanIn = 2 }),
            Cases.Floats(Collective.Allreduce, 100_001).On("3"),
            (Cases.Floats(Collective.Allreduce, 5000) with { Access = Access.Direct }).On("3"),
            (DirectGather with { Access = Access.SingleCopy }).On("3", node: new() { SingleCopyBytes = 0 }),
            Cases.Floats(Collective.ReduceScatter, 50_001).On("2,1,2", new() { ScratchBytes = 256 << 10 }),
            new Problem(Collective.Allgatherv, 1) { Counts = [90_001, 0, 70_000, 5, 80_000] }.On(
                "2,1,2",
                new() { ScratchBytes = 256 << 10 }
            ),
            (Cases.Floats(Collective.Scatter, 30) with { Root = 2 }).On("2,2,1"),
        ];

    [Fact]
    public void A_dropped_wait_is_a_race_at_the_instruction_that_needed_it()
    {
        Subject subject = Subject.Compile(Cases.Floats(Collective.Allgather, 100).On("3"));
        int index = Find(subject, 2, instruction => instruction.WaitStage != 0);
        Code(subject, 2)[index].WaitStage = 0;

        FlawException flaw = Expect(subject, Flaw.Race, 2, index);
        Assert.StartsWith($"Rank 2, pass 0, instruction {index} (copy receive[0] <- slot[0], 400 B): ", flaw.Message);
        Assert.Contains("instruction 0 of rank 0", flaw.Message);
    }

    [Fact]
    public void No_wait_can_be_dropped_where_each_is_for_data_or_for_a_visitor()
    {
        foreach (
            Blueprint plan in new[]
            {
                ShortSum.On("4"),
                ShortSum.On("7", node: new() { FanIn = 2 }),
                Cases.Floats(Collective.Allgather, 9).On("3x3"),
                DirectGather.On("2"),
            }
        )
        {
            EachMutant(plan, (body, index) => body.Code[index].WaitStage != 0 && (body.Code[index].WaitStage = 0) == 0);
        }
    }

    [Fact]
    public void No_operand_can_move_by_an_element_or_change_its_stride()
    {
        foreach (
            (Blueprint plan, int which) in Varied.SelectMany(
                _ => Enumerable.Range(0, 3),
                (plan, which) => (plan, which)
            )
        )
        {
            EachMutant(plan, (body, index) => Change(body, index, operand => operand + 4), mayBeNone: which > 0);
            EachMutant(plan, (body, index) => Change(body, index, operand => operand + -4), mayBeNone: which > 0);
            EachMutant(
                plan,
                (body, index) =>
                    body.Rounds > 1 && Change(body, index, operand => operand with { Stride = operand.Stride + 4 }),
                mayBeNone: true
            );

            bool Change(Body body, int index, Func<Operand, Operand> change)
            {
                Instruction instruction = body.Code[index];
                if (which >= instruction.Targets + instruction.Sources)
                {
                    return false;
                }

                body.Operands[instruction.FirstOperand + which] = change(
                    body.Operands[instruction.FirstOperand + which]
                );
                return true;
            }
        }
    }

    [Fact]
    public void No_instruction_can_be_left_out_or_shortened()
    {
        foreach (Blueprint plan in Varied)
        {
            EachMutant(plan, (body, index) => body.Code[index].Length > 0 && (body.Code[index].Length -= 1) >= 0);
            EachMutant(plan, (body, index) =>
            {
                Instruction old = body.Code[index];
                body.Code[index] = new Instruction
                {
                    WaitPeer = old.WaitPeer,
                    WaitStage = old.WaitStage,
                    SignalStage = old.SignalStage,
                };
                return old.Opcode != Opcode.Sync;
            });
        }
    }

    [Fact]
    public void A_wrong_offset_names_the_bytes_that_went_astray()
    {
        Subject subject = Subject.Compile(Cases.Floats(Collective.ReduceScatter, 4).On("2"));
        int index = Find(subject, 1, instruction => instruction.Opcode == Opcode.Reduce);
        Operands(subject, 1, index)[2] += -4;

        Assert.Contains(
            "combines byte 0 of block 1 with byte 12 of block 0",
            Expect(subject, Flaw.WrongData, 1, index).Message
        );
    }

    [Fact]
    public void A_swapped_order_is_wrong_only_where_order_was_promised()
    {
        Verifier.Verify(Swapped(Ordering.Free, [1], out int index));
        Verifier.Verify(Swapped(Ordering.SameTree, [0, 1, 2], out _));
        Assert.Contains(
            "another order",
            Assert.Throws<FlawException>(() => Verifier.Verify(Swapped(Ordering.SameTree, [1], out _))).Message
        );
        Expect(Swapped(Ordering.SameTree, [1], out _), Flaw.WrongOrder, 1, index);
        Expect(Swapped(Ordering.RankOrder, [0, 1, 2], out _), Flaw.WrongOrder, 2, index);

        static Subject Swapped(Ordering ordering, int[] ranks, out int index)
        {
            Subject subject = Subject.Compile((ShortSum with { Ordering = ordering }).On("3"));
            int at = index = Find(subject, 1, instruction => instruction.Opcode == Opcode.Reduce);
            Array.ForEach(ranks, rank => Operands(subject, rank, at)[2..].Reverse());
            return subject;
        }
    }

    [Fact]
    public void The_prefix_scheme_does_not_pass_for_floating_point()
    {
        Blueprint plan = (ShortSum with { Ordering = Ordering.Free }).On("5x1", new() { Algorithm = Algorithm.Prefix });

        plan.Proved();
        Assert.Equal(
            Flaw.WrongOrder,
            Assert.Throws<FlawException>(() => Verifier.Verify(Subject.Compile(plan with { Problem = ShortSum }))).Flaw
        );
    }

    [Fact]
    public void A_contribution_may_be_neither_doubled_nor_missing()
    {
        Subject doubled = Subject.Compile(ShortSum.On("3"));
        Subject missing = Subject.Compile(ShortSum.On("3"));
        int index = Find(doubled, 1, instruction => instruction.Opcode == Opcode.Reduce);
        Operands(doubled, 1, index)[3] = Operands(doubled, 1, index)[1];
        Code(missing, 1)[index].Sources--;

        Assert.Contains("rank 0 twice", Expect(doubled, Flaw.WrongData, 1, index).Message);
        Assert.Contains("lacks the contribution of rank 2", Expect(missing, Flaw.WrongData, 1, index).Message);
    }

    [Fact]
    public void Sends_that_would_need_buffering_deadlock()
    {
        Subject subject = Subject.Compile(Cases.Floats(Collective.Allgather, 2).On("2x1"));
        foreach (int rank in new[] { 0, 1 })
        {
            // Send and complete the send, and only then receive.
            Instruction[] code = Code(subject, rank);
            int send = code[Find(subject, rank, instruction => instruction.Opcode == Opcode.Send)].Transfer;
            code.OrderBy(instruction =>
                    instruction.Opcode is Opcode.Send or Opcode.Complete && instruction.Transfer == send ? 0 : 1
                )
                .ToArray()
                .CopyTo(code, 0);
        }

        Assert.Contains("in a cycle", Expect(subject, Flaw.Deadlock, 0, 1).Message);
    }

    [Fact]
    public void A_dropped_signal_deadlocks_and_the_silent_rank_is_named()
    {
        Subject subject = Subject.Compile((Cases.Floats(Collective.Broadcast, 2) with { Root = 1 }).On("2"));
        Code(subject, 1)[Find(subject, 1, instruction => instruction.SignalStage != 0)].SignalStage = 0;

        Assert.Contains("rank 1 ends the round", Expect(subject, Flaw.Deadlock, 0, 0).Message);
    }

    [Fact]
    public void A_message_must_be_as_long_as_its_receive()
    {
        Subject subject = Subject.Compile(ShortSum.On("2x1"));
        int index = Find(subject, 1, instruction => instruction.Opcode == Opcode.Send);
        Code(subject, 1)[index].Length = 4;

        Expect(subject, Flaw.Mismatch, 1, index);
    }

    [Fact]
    public void A_buffer_in_flight_may_not_be_overwritten_which_shows_only_in_place()
    {
        Subject subject = Subject.Compile(ShortSum.On("2x1"));
        int index = Find(subject, 0, instruction => instruction.Opcode == Opcode.Reduce);
        Code(subject, 0).AsSpan(index - 1, 2).Reverse();

        FlawException flaw = Expect(subject, Flaw.Race, 0, index - 1);
        Assert.True(flaw.InPlace);
        Assert.Contains("in flight", flaw.Message);
    }

    [Fact]
    public void A_rank_may_not_return_while_a_peer_is_in_its_buffer()
    {
        foreach (int hasty in new[] { 0, 1 })
        {
            Subject subject = Subject.Compile(DirectGather.On("2"));
            Code(subject, hasty)[^1].WaitStage = 0;

            Assert.Contains(
                $"buffer of rank {hasty}, and that rank may have returned",
                Expect(
                    subject,
                    Flaw.Race,
                    1 - hasty,
                    Find(subject, 1 - hasty, instruction => instruction.TouchesPeer)
                ).Message
            );
        }
    }

    [Fact]
    public void Wrong_flags_would_let_executions_collide_in_the_ring()
    {
        Blueprint plan = Cases.Floats(Collective.Broadcast, 2).On("3");
        Subject unacquired = Subject.Compile(plan);
        Subject boastful = Subject.Compile(plan);
        unacquired.Programs[0].Bodies[0] = unacquired.Programs[0].Bodies[0] with { WritesShared = false };
        boastful.Programs[1].Bodies[0] = boastful.Programs[1].Bodies[0] with { HearsFromAll = true };

        Assert.Contains("without having acquired", Expect(unacquired, Flaw.Race, 0, 0).Message);
        Assert.Contains("before rank 2 has begun", Expect(boastful, Flaw.Race, 1, 0).Message);
    }

    [Fact]
    public void A_rank_that_keeps_its_outbox_while_the_others_trade_is_caught()
    {
        Subject subject = Subject.Compile(Cases.Floats(Collective.Allgather, 100).On("2"));
        Verifier.Verify(subject);
        subject.Programs[1] = subject.Programs[1] with { OddLapBodies = null };

        Assert.Throws<FlawException>(() => Verifier.Verify(subject));
    }

    [Fact]
    public void Writes_stay_out_of_send_buffers_gaps_flags_and_other_slots()
    {
        Blueprint plan = new Problem(Collective.Allgatherv, 1) { Counts = [8, 8], Displacements = [0, 16] }.On("2");
        Operand[] targets =
        [
            new(Region.Send, 0),
            new(Region.Receive, 4),
            new(Region.Receive, 24),
            new(Region.Flags, 8),
            new(Region.Slot, plan.Slot.BytesOn(2) - 4),
            new(Region.Slot, -8),
            new(Region.OfPeer(1, Region.Receive), 0),
        ];
        foreach (Operand target in targets)
        {
            Subject subject = Subject.Compile(plan);
            int last = Code(subject, 0).Length - 1;
            Operands(subject, 0, last)[0] = target;
            Code(subject, 0)[last].IsPlain = false;
            Code(subject, 0)[last].TouchesPeer = true;

            Expect(subject, Flaw.OutOfBounds, 0, last);
        }
    }

    [Fact]
    public void Marks_that_steer_the_interpreter_must_be_true()
    {
        EachMutant(ShortSum.On("3"), (body, index) =>
            body.Code[index].Sources == 3 && (body.Code[index].IsPlain = true)
        );
        EachMutant(DirectGather.On("3"), (body, index) =>
            body.Code[index].TouchesPeer && !(body.Code[index].TouchesPeer = false)
        );
        EachMutant(DirectGather.On("3"), (body, index) =>
            body.Code[index].SignalStage > 1 && (body.Code[index].SignalStage = 1) == 1
        );
    }

    [Fact]
    public void Rounds_must_cover_the_data_and_programs_must_fit_their_buffers()
    {
        Blueprint plan = Cases.Floats(Collective.Allreduce, 100_001).On("2");
        Subject fewer = Subject.Compile(plan);
        Subject smaller = Subject.Compile(plan);
        fewer.Programs[1].Bodies[0] = fewer.Programs[1].Bodies[0] with { Rounds = 1 };
        smaller.Programs[1] = smaller.Programs[1] with { Shape = smaller.Programs[1].Shape with { SendBytes = 8 } };

        Expect(fewer, Flaw.Malformed, 1, null);
        Expect(smaller, Flaw.OutOfBounds, 1, null);
        Expect(Subject.Compile(plan with { Passes = [.. plan.Passes.SkipLast(1)] }), Flaw.WrongData, null, null);
    }

    private static Instruction[] Code(Subject subject, int rank) => subject.Programs[rank].Bodies[0].Code;

    private static int Find(Subject subject, int rank, Predicate<Instruction> wanted) =>
        Array.FindIndex(Code(subject, rank), wanted);

    private static Span<Operand> Operands(Subject subject, int rank, int index)
    {
        Instruction instruction = Code(subject, rank)[index];
        return subject
            .Programs[rank]
            .Bodies[0]
            .Operands.AsSpan(instruction.FirstOperand, instruction.Targets + instruction.Sources);
    }

    private static FlawException Expect(Subject subject, Flaw kind, int? rank, int? instruction)
    {
        FlawException flaw = Assert.Throws<FlawException>(() => Verifier.Verify(subject));
        Assert.True(
            (kind, rank, instruction) == (flaw.Flaw, flaw.Rank, flaw.Instruction),
            $"Expected {kind} at rank {rank}, instruction {instruction}, not {flaw.Flaw}: {flaw.Message}"
        );
        return flaw;
    }

    /// <summary>Changes each instruction of each rank in turn. The mutation says whether it applied.</summary>
    private static void EachMutant(Blueprint plan, Func<Body, int, bool> mutate, bool mayBeNone = false)
    {
        Subject subject = Subject.Compile(plan);
        Verifier.Verify(subject);
        int mutants = 0;
        foreach ((int rank, RankProgram program) in subject.Programs.Index())
        {
            foreach ((int pass, Body body) in program.Bodies.ToArray().Index())
            {
                for (int index = 0; index < body.Code.Length; index++)
                {
                    if (
                        mutate(
                            program.Bodies[pass] = body with { Code = [.. body.Code], Operands = [.. body.Operands] },
                            index
                        )
                    )
                    {
                        mutants++;
                        Exception found = Record.Exception(() => Verifier.Verify(subject));
                        Assert.True(
                            found is FlawException { Rank: not null },
                            $"{plan.Problem} on {plan.Layout}, rank {rank}: '{Listing.Of(body, index)}' became '{Listing.Of(program.Bodies[pass], index)}'. {found}"
                        );
                    }
                }

                program.Bodies[pass] = body;
            }
        }

        Assert.True(mayBeNone || mutants > 0);
    }
}
