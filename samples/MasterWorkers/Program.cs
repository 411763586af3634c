using System.Text.Json.Serialization;
using Tutti;

// Counts the primes below two million. Rank 0 hands out ranges, and whichever worker answers gets the next one, so
// the load evens out although later ranges take longer. A sieve checks the result.
const int Limit = 2_000_000;
const int RangeLength = 25_000;
const int Master = 0;
const int WorkTag = 1;
const int ResultTag = 2;
const int StopTag = 3;

return World.Run(comm =>
{
    // Generated serialisers also work under Native AOT. Elsewhere this line can be left out.
    comm.Serializer = Serializer.Json(Messages.Default.Options);
    if (comm.Rank != Master)
    {
        Work(comm);
        return 0;
    }

    var jobs = new Queue<Job>(
        Enumerable.Range(0, Limit / RangeLength).Select(index => new Job(index * RangeLength, RangeLength))
    );
    List<Result> results = comm.Size == 1 ? [.. jobs.Select(Solve)] : HandOut(comm, jobs);
    int primes = results.Sum(result => result.Primes);
    bool correct = primes == CountBySieve(Limit);
    Console.WriteLine($"Primes below {Limit}, ranks: {comm.Size}, jobs: {results.Count}");
    Console.WriteLine(
        $"{primes}, the largest being {results.Max(result => result.Largest)} ({(correct ? "correct" : "WRONG")})"
    );
    return correct ? 0 : 1;
});

static List<Result> HandOut(Communicator comm, Queue<Job> jobs)
{
    int busy = 0;
    void Assign(int worker)
    {
        if (jobs.TryDequeue(out Job? job))
        {
            comm.SendObject(job, worker, WorkTag);
            busy++;
        }
        else
        {
            comm.Send<byte>([], worker, StopTag);
        }
    }

    for (int worker = 1; worker < comm.Size; worker++)
    {
        Assign(worker);
    }

    List<Result> results = [];
    while (busy > 0)
    {
        results.Add(comm.ReceiveObject<Result>(Communicator.AnyRank, ResultTag, out MessageStatus status));
        busy--;
        Assign(status.Source);
    }

    return results;
}

static void Work(Communicator comm)
{
    while (comm.Probe(Master, Communicator.AnyTag).Tag == WorkTag)
    {
        Job job = comm.ReceiveObject<Job>(Master, WorkTag);
        comm.SendObject(Solve(job), Master, ResultTag);
    }

    comm.Receive<byte>([], Master, StopTag);
}

static Result Solve(Job job)
{
    int[] primes = [.. Enumerable.Range(job.First, job.Length).Where(IsPrime)];
    return new Result(primes.Length, primes.LastOrDefault());
}

static bool IsPrime(int number)
{
    for (int divisor = 2; divisor * divisor <= number; divisor++)
    {
        if (number % divisor == 0)
        {
            return false;
        }
    }

    return number >= 2;
}

static int CountBySieve(int limit)
{
    bool[] isComposite = new bool[limit];
    int primes = 0;
    for (int number = 2; number < limit; number++)
    {
        if (isComposite[number])
        {
            continue;
        }

        primes++;
        for (long multiple = (long)number * number; multiple < limit; multiple += number)
        {
            isComposite[multiple] = true;
        }
    }

    return primes;
}

internal sealed record Job(int First, int Length);

internal sealed record Result(int Primes, int Largest);

[JsonSerializable(typeof(Job))]
[JsonSerializable(typeof(Result))]
internal sealed partial class Messages : JsonSerializerContext;
