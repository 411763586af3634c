namespace Tutti.Planning;

internal static class Primes
{
    /// <summary>The prime factors of a number, rising, with repeats.</summary>
    public static List<int> Of(int number)
    {
        var primes = new List<int>();
        for (int prime = 2; number > 1; prime = prime * prime > number ? number : prime + 1)
        {
            for (; number % prime == 0; number /= prime)
            {
                primes.Add(prime);
            }
        }

        return primes;
    }

    /// <summary>The paper's greedy combination: largest first, each prime joins the first factor that stays within the target.</summary>
    public static List<int> Combine(int number, int target)
    {
        var factors = new List<int>();
        foreach (int prime in Enumerable.Reverse(Of(number)))
        {
            int fitting = factors.FindIndex(factor => (long)factor * prime <= target);
            if (fitting < 0)
            {
                factors.Add(prime);
            }
            else
            {
                factors[fitting] *= prime;
            }
        }

        return factors;
    }
}
