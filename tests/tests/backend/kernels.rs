//! The kernels' own interface, where the back end does not reach it.

use cutmax_kernels::primes::{is_prime, least_primitive_root, ntt_primes_below};
use cutmax_kernels::{Error, Lane, LimbOps, Modulus, Ntt, RnsBasis, ntt_table_words};
use rand_chacha::ChaCha8Rng;
use rand_core::{RngCore, SeedableRng};

use crate::oracle::{horner, least_root, mul, point, pow};
use crate::{lanes, primes};

/// Random residues, a third of them 0 or q - 1.
fn residues(q: u64, len: usize, seed: u64) -> Vec<u64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let residue = |_| match rng.next_u32() % 6 {
        0 => 0,
        1 => q - 1,
        _ => rng.next_u64() % q,
    };
    (0..len).map(residue).collect()
}

fn ntt(q: u64, log_n: u32, lane: Lane) -> Ntt<Vec<u64>> {
    Ntt::new(
        Modulus::new(q).unwrap(),
        log_n,
        lane,
        vec![0; ntt_table_words(log_n)],
    )
    .unwrap()
}

#[test]
fn primality_matches_trial_division_and_resists_pseudoprimes() {
    for n in 0..5000u64 {
        assert_eq!(is_prime(n), n > 1 && (2..n).all(|d| n % d != 0), "{n}");
    }
    assert!(is_prime((1 << 61) - 1) && is_prime(u64::MAX - 58));
    assert!(!is_prime(151 * 751 * 28_351) && !is_prime(149_491 * 747_451 * 34_233_211));
    assert!(ntt_primes_below(353, 4).eq([257, 193, 97]));
    assert_eq!(ntt_primes_below(354, 4).next(), Some(353));
    assert_eq!(
        ntt_primes_below(0, 4)
            .chain(ntt_primes_below(u64::MAX, u32::MAX))
            .count(),
        0
    );
}

#[test]
fn scalar_arithmetic_matches_wide_division() {
    for q in [3, 97, primes(4, &[50])[0], (1 << 61) - 1] {
        let modulus = Modulus::new(q).unwrap();
        for (a, b) in residues(q, 300, 0).into_iter().zip(residues(q, 300, 1)) {
            assert_eq!(modulus.add(a, b), (a + b) % q);
            assert_eq!(modulus.sub(a, b), (a + q - b) % q);
            assert_eq!(modulus.neg(a), (q - a) % q);
            assert_eq!(modulus.pow(a, b), pow(a, b, q));
            assert_eq!(modulus.reduce(!a), !a % q);
            assert_eq!(modulus.mul(a, b), mul(a, b, q));
            assert_eq!(modulus.mul(!a, !b), mul(!a, !b, q));
            let product = modulus.inverse(a).map(|inverse| mul(a, inverse, q));
            assert_eq!(
                product,
                if a == 0 {
                    Err(Error::NotInvertible)
                } else {
                    Ok(1)
                }
            );
        }
    }
}

#[test]
fn transforms_evaluate_and_invert_at_every_size() {
    for log_n in 4..=17 {
        let n = 1 << log_n;
        // Like 2^49, 15·2^46 is a limit above which the AVX-512 lane reduces more often.
        let edges = [(1 << 49) + (1 << 32), 15 << 46, (15 << 46) + (1 << 32)]
            .map(|limit| ntt_primes_below(limit, log_n).next().unwrap());
        for q in primes(log_n, &[20, 48, 49, 50, 51, 61])
            .into_iter()
            .chain(edges)
        {
            let root = least_root(q, n);
            let transforms: Vec<_> = lanes().map(|lane| (lane, ntt(q, log_n, lane))).collect();
            let scalar = &transforms[0].1;
            assert_eq!(scalar.root(), root);
            for x in [residues(q, n, 0), vec![q - 1; n]] {
                let (mut values, mut coefficients) = (x.clone(), x.clone());
                scalar.forward(&mut values).unwrap();
                scalar.inverse(&mut coefficients).unwrap();
                for i in [0, n / 3, n - 1] {
                    assert_eq!(values[i], horner(&x, point(root, i, n, q), q));
                }
                for (lane, ntt) in &transforms {
                    let mut y = coefficients.clone();
                    for expected in [&x, &values] {
                        ntt.forward(&mut y).unwrap();
                        assert!(y == *expected, "forward, {lane}, N = {n}, q = {q}");
                    }
                    for expected in [&x, &coefficients] {
                        ntt.inverse(&mut y).unwrap();
                        assert!(y == *expected, "inverse, {lane}, N = {n}, q = {q}");
                    }
                }
            }
        }
    }
}

#[test]
fn in_place_operations_match_wide_division_at_any_length() {
    for (lane, len) in lanes().flat_map(|lane| [0, 7, 1024].map(|len| (lane, len))) {
        for q in primes(4, &[7, 49, 50, 51, 61]) {
            let ops = LimbOps::new(Modulus::new(q).unwrap(), lane).unwrap();
            let (x, y) = (residues(q, len, 0), residues(q, len, 1));
            let check = |run: &dyn Fn(&mut [u64]) -> Result<(), Error>,
                         entry: &dyn Fn(u64, u64) -> u64| {
                let mut out = x.clone();
                run(&mut out).unwrap();
                let expected = x.iter().zip(&y).map(|(&x, &y)| entry(x, y));
                assert!(expected.eq(out), "{lane}, q = {q}");
            };
            check(&|x| ops.add(x, &y), &|x, y| (x + y) % q);
            check(&|x| ops.sub(x, &y), &|x, y| (x + q - y) % q);
            check(&|x| ops.mul(x, &y), &|x, y| mul(x, y, q));
            for c in [0, 1, q / 2, q / 2 + 1, q - 1] {
                check(&|x| ops.scale(x, c), &|x, _| mul(x, c, q));
                check(&|x| ops.scaled_difference(x, &y, c), &|x, y| {
                    mul(y + q - x, c, q)
                });
            }
        }
    }
}

#[test]
fn automorphisms_agree_in_both_forms() {
    for (lane, log_n) in lanes().flat_map(|lane| [4, 6, 10].map(|log_n| (lane, log_n))) {
        let (q, n) = (primes(log_n, &[50])[0], 1 << log_n);
        let ntt = ntt(q, log_n, lane);
        let ops = LimbOps::new(ntt.modulus(), lane).unwrap();
        let x = residues(q, n, 0);
        let (mut values, mut expected, mut found) = (x.clone(), x.clone(), x.clone());
        ntt.forward(&mut values).unwrap();
        for galois in (1..2 * n).step_by(2) {
            ops.coefficient_automorphism(&mut expected, &x, galois)
                .unwrap();
            ntt.forward(&mut expected).unwrap();
            ops.automorphism(&mut found, &values, galois).unwrap();
            assert!(
                found == expected,
                "{lane}, N = {n}, Galois element {galois}"
            );
        }
    }
}

#[test]
fn conversions_match_wide_division_for_any_mix_of_targets() {
    const LOG_N: u32 = 8;
    let modulus = |q| Modulus::new(q).unwrap();
    let targets = primes(LOG_N, &[50, 50, 49, 45, 50, 14, 61, 50, 51]);
    let same_lane = lanes().flat_map(|lane| targets.iter().map(move |&p| (p, lane)));
    let same_prime = lanes().map(|lane| (targets[0], lane));
    let transforms: Vec<_> = same_lane
        .chain(same_prime)
        .map(|(p, lane)| (lane, ntt(p, LOG_N, lane)))
        .collect();
    for bits in [&[50][..], &[50; 12], &[50; 27], &[45, 61, 30]] {
        let sources = primes(LOG_N + 4, bits);
        let basis =
            RnsBasis::<27>::new(&sources.iter().copied().map(modulus).collect::<Vec<_>>()).unwrap();
        // A centred limb is below twice its prime.
        let mut limbs: Vec<_> = sources
            .iter()
            .map(|&q| residues(2 * q, 1 << LOG_N, q))
            .collect();
        limbs
            .iter_mut()
            .zip(&sources)
            .for_each(|(limb, q)| limb[0] = 2 * q - 1);
        let limbs: Vec<_> = limbs.iter().map(Vec::as_slice).collect();

        let mut outs = vec![vec![0; 1 << LOG_N]; transforms.len()];
        let targets = transforms
            .iter()
            .zip(&mut outs)
            .map(|((_, ntt), out)| (ntt, &mut out[..]));
        basis
            .convert_heads(&mut targets.collect::<Vec<_>>(), &limbs)
            .unwrap();
        for ((lane, ntt), mut out) in transforms.iter().zip(outs) {
            let p = ntt.modulus().value();
            // Σ (y_i - q_i)·Q/q_i, by Horner's rule.
            let lift = |entry: usize| {
                let step = |(sum, product), (limb, &q): (&&[u64], &u64)| {
                    let term = mul(limb[entry] % p + p - q % p, product, p);
                    ((mul(sum, q, p) + term) % p, mul(product, q, p))
                };
                limbs.iter().zip(&sources).fold((0, 1), step).0
            };
            let expected: Vec<_> = (0..out.len()).map(lift).collect();
            for (index, block) in out.chunks_mut(ntt.block_len()).enumerate() {
                ntt.forward_block(index, block, &[]).unwrap();
            }
            ntt.inverse(&mut out).unwrap();
            assert!(out == expected, "heads, {lane}, {bits:?} bits to {p}");
            let ops = LimbOps::new(ntt.modulus(), *lane).unwrap();
            out.fill(0);
            basis.convert(&ops, &mut out, &limbs).unwrap();
            assert!(out == expected, "{lane}, {bits:?} bits to {p}");
        }
    }
}

#[test]
fn bad_arguments_get_errors() {
    for q in [0, 1, 2, 91, u64::MAX - 58] {
        assert_eq!(Modulus::new(q), Err(Error::InvalidModulus(q)));
    }
    let q = Modulus::new(97).unwrap();
    let length = |expected, found| Err(Error::Length { expected, found });
    assert_eq!(least_primitive_root(q, 3), Err(Error::InvalidDegree(3)));
    assert_eq!(least_primitive_root(q, 5), Err(Error::NoRootOfUnity(97)));
    assert_eq!(
        Ntt::new(q, 4, Lane::Scalar, [0; 15]).map(drop),
        length(16, 15)
    );

    let (ntt, ops) = (
        ntt(97, 4, Lane::best()),
        LimbOps::new(q, Lane::best()).unwrap(),
    );
    let (x, out) = (&[0; 16], &mut [0; 16]);
    assert_eq!(ntt.forward(&mut [0; 17]), length(16, 17));
    assert_eq!(ntt.inverse(&mut []), length(16, 0));
    assert_eq!(
        ntt.forward_block(2, &mut [0; 8], &[]),
        Err(Error::InvalidBlock(2))
    );
    assert_eq!(ops.add(out, &x[1..]), length(16, 15));
    assert_eq!(ops.scale(out, 97), Err(Error::UnreducedConstant(97)));
    assert_eq!(
        ops.linear_combination(out, &[(1, &x[1..])], 0),
        length(16, 15)
    );
    assert_eq!(ops.automorphism(out, x, 32), Err(Error::InvalidGalois(32)));
    assert_eq!(ops.automorphism(&mut [], &[], 1), length(1, 0));

    for moduli in [
        &[][..],
        &[q, q],
        &[3, 5, 7].map(|q| Modulus::new(q).unwrap()),
    ] {
        assert_eq!(RnsBasis::<2>::new(moduli), Err(Error::InvalidBasis));
    }
    let basis = RnsBasis::<2>::new(&[q]).unwrap();
    assert_eq!(basis.centre(&ops, &mut []), length(1, 0));
    assert_eq!(basis.convert(&ops, out, &[x, x]), length(1, 2));
    assert_eq!(basis.convert_heads(&mut [(&ntt, out)], &[]), length(1, 0));
    assert_eq!(
        basis.convert_heads(&mut [(&ntt, out)], &[&x[1..]]),
        length(16, 15)
    );
    assert_eq!(
        basis.convert_heads(&mut [(&ntt, &mut out[1..])], &[x]),
        length(16, 15)
    );
}

#[test]
fn unreduced_residues_never_panic() {
    for (lane, q) in
        lanes().flat_map(|lane| primes(7, &[50, 61]).into_iter().map(move |q| (lane, q)))
    {
        let ntt = ntt(q, 7, lane);
        let ops = LimbOps::new(ntt.modulus(), lane).unwrap();
        let basis = RnsBasis::<1>::new(&[ntt.modulus()]).unwrap();
        let junk = || [u64::MAX; 128];
        assert_eq!(ntt.forward(&mut junk()), Ok(()));
        assert_eq!(ntt.inverse(&mut junk()), Ok(()));
        assert_eq!(ops.mul(&mut junk(), &junk()), Ok(()));
        assert_eq!(
            ops.coefficient_automorphism(&mut junk(), &junk(), 255),
            Ok(())
        );
        assert_eq!(basis.centre(&ops, &mut [&mut junk()]), Ok(()));
        assert_eq!(basis.convert(&ops, &mut junk(), &[&junk()]), Ok(()));
        assert_eq!(
            basis.convert_heads(&mut [(&ntt, &mut junk())], &[&junk()]),
            Ok(())
        );
    }
}
