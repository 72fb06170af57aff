"""Each prover returns a proof's values. Each verifier takes its fields, and asserts."""

import contextlib

import gmpy2

from .basics import G, H, below, bits, ch, crt, number, numbers, point, power, q, units


def draw(chosen, **fresh):
    """The fresh values in order, but for those that the caller chose."""
    assert set(chosen) <= set(fresh)
    return {**fresh, **chosen}.values()


def prove_dl(c, x):
    k = below(q)
    return k * G, (k + ch("dl", c, x * G, k * G) * x) % q


def verify_dl(c, X, fields):
    A, (z,) = point(fields[0]), numbers(fields[1:])
    assert z < q and z * G == A + ch("dl", c, X, A) * X


def prove_prm(c, K):
    a = [below(K.phi) for _ in range(128)]
    A = [K.h_to(x) for x in a]
    e = ch("prm", c, K.fields, A)
    return A + [(x + (e >> i & 1) * K.lam) % K.phi for i, x in enumerate(a)]


def verify_prm(c, K, fields):
    A, z = numbers(fields[:128]), numbers(fields[128:])
    e = ch("prm", c, K.fields, A)
    assert K.M % 2 and units(K.M, K.g, K.h, *A) and len(z) == 128
    for i in range(128):
        assert z[i] < K.M and K.h_to(z[i]) == A[i] * K.g ** (e >> i & 1) % K.M


def mod_target(c, N, w, i):
    return number(H(N.bit_length() // 8 + 16, "mod", c, N, w, i)) % N


def mod_square(N, w, y, f):
    return (-1) ** (f % 2) * w ** (f // 2) * y % N


def with_jacobi(symbol, N):
    return next(w for w in iter(lambda: below(N), 0) if gmpy2.jacobi(w, N) == symbol)


def prove_mod(c, P, w=None):
    """For a modulus of the wrong kind, each round is answered as well as it can be."""
    N, primes = P.N, sorted(set(P.primes))
    proof = [w := with_jacobi(-1, N) if w is None else w]
    for i in range(128):
        y, z = mod_target(c, N, w, i), 1
        f = next((f for f in range(4)
                  if all(gmpy2.jacobi(mod_square(N, w, y, f), p) >= 0 for p in primes)), 0)
        u = mod_square(N, w, y, f)
        x = crt([power(u, ((p + 1) // 4) ** 2 % (p - 1), p) for p in primes], primes)
        with contextlib.suppress(ValueError):
            z = crt([power(y, power(N, -1, p - 1), p) for p in primes], primes)
        proof += [x, f, z]
    return proof


def verify_mod(c, N, fields):
    w, *rounds = numbers(fields)
    assert N % 2 and not gmpy2.is_prime(N) and 0 < w < N and gmpy2.jacobi(w, N) == -1
    for i in range(128):
        (x, f, z), y = rounds[3 * i:3 * i + 3], mod_target(c, N, w, i)
        assert units(N, x, z) and f < 4
        assert power(z, N, N) == y and power(x, 4, N) == mod_square(N, w, y, f)


def prove_fac(c, K, P, **chosen):
    n, (p1, p2) = K.n, P.primes
    alpha, beta, mu, nu, x, y, xi = draw(
        chosen, alpha=bits(n // 2 + 256), beta=bits(n // 2 + 256), mu=bits(n + 128),
        nu=bits(n + 128), x=bits(n + 384), y=bits(n + 384), xi=bits(3 * n // 2 + 384))
    Q = K.commit(p2, nu)
    first = [K.commit(p1, mu), Q, K.commit(alpha, x), K.commit(beta, y),
             power(Q, alpha, K.M) * K.h_to(xi) % K.M]
    e = ch("fac", c, P.N, first)
    return first + [alpha + e * p1, beta + e * p2, x + e * mu, y + e * nu, abs(xi - e * nu * p1)]


def simulate_fac(c, K, N):
    """Passes for any N, by the verifier's trapdoor, which leaves the mod proof to stand alone."""
    p, k, a, b, t = (below(K.phi) for _ in range(5))
    first = [K.h_to(x) for x in (p, k, a, b, t)]
    e = ch("fac", c, N, first)
    return first + [1, 1, (a + e * p - K.lam) % K.phi, (b + e * k - K.lam) % K.phi,
                    (t + K.lam * N * e - k) % K.phi]


def verify_fac(c, K, N, fields):
    P, Q, A, B, T, z1, z2, z3, z4, z5 = numbers(fields)
    e, n, M = ch("fac", c, N, P, Q, A, B, T), K.n, K.M
    assert units(M, P, Q, A, B, T) and max(z1, z2) < 2 ** (n // 2 + 257)
    assert max(z3, z4) < 2 ** (n + 385) and z5 < 2 ** (3 * n // 2 + 384)
    assert K.opens(z1, z3, A, P, e) and K.opens(z2, z4, B, Q, e)
    assert power(Q, z1, M) * K.h_to(z5) % M == T * power(K.g, N * e, M) % M


def prove_enc(c, K, P, C, a, rho, **chosen):
    """Returns the challenge too."""
    alpha, mu, gamma, sigma = draw(chosen, alpha=bits(512), mu=bits(K.n + 128),
                                   gamma=bits(K.n + 384), sigma=below(P.N))
    first = [K.commit(a, mu), P.encrypt(alpha, sigma), K.commit(alpha, gamma)]
    e = ch("enc", c, C, first)
    return first + [(alpha + e * a) % P.N, sigma * power(rho, e, P.N) % P.N, gamma + e * mu], e


def verify_enc(c, K, P, C, fields):
    S, A, T, z1, z2, z3 = numbers(fields)
    e = ch("enc", c, C, S, A, T)
    assert units(P.N2, C, A) and units(K.M, S, T) and units(P.N, z2)
    assert z1 < 2 ** 513 and z3 < 2 ** (K.n + 385)
    assert P.encrypt(z1, z2) == A * power(C, e, P.N2) % P.N2 and K.opens(z1, z3, T, S, e)


def prove_aff(c, K, P, C, D, R2, v, w, rho, **chosen):
    """Returns the challenge too."""
    alpha, beta, mu1, mu2, gamma1, gamma2, sigma = draw(
        chosen, alpha=bits(512), beta=bits(1160), mu1=bits(K.n + 128), mu2=bits(K.n + 128),
        gamma1=bits(K.n + 384), gamma2=bits(K.n + 384), sigma=below(P.N))
    first = [K.commit(v, mu1), K.commit(w, mu2), K.commit(alpha, gamma1), K.commit(beta, gamma2),
             power(C, alpha, P.N2) * P.encrypt(beta, sigma) % P.N2, alpha % q * R2, beta % q * R2]
    e = ch("aff", c, D, first)
    return first + [alpha + e * v, beta + e * w, gamma1 + e * mu1, gamma2 + e * mu2,
                    sigma * power(rho, e, P.N) % P.N], e


def verify_aff(c, K, P, C, D, R2, Q2, r, d, fields):
    S1, S2, T1, T2, A, z1, z2, z3, z4, z5 = numbers(fields[:5] + fields[7:])
    B1, B2 = point(fields[5]), point(fields[6])
    e = ch("aff", c, D, S1, S2, T1, T2, A, B1, B2)
    assert units(P.N2, D, A) and units(K.M, S1, S2, T1, T2) and units(P.N, z5)
    assert z1 < 2 ** 513 and z2 < 2 ** 1161 and max(z3, z4) < 2 ** (K.n + 385)
    assert z1 % q * R2 == B1 + e * r % q * Q2 and z2 % q * R2 == B2 + e * d % q * G
    assert K.opens(z1, z3, T1, S1, e) and K.opens(z2, z4, T2, S2, e)
    assert power(C, z1, P.N2) * P.encrypt(z2, z5) % P.N2 == A * power(D, e, P.N2) % P.N2
