//! An element of G1 holds x and one bit of y, so reading one takes a square root.

use std::array::from_fn;

use ark_ec::short_weierstrass::{Affine, SWCurveConfig};
use ark_ff::{AdditiveGroup, BigInteger, PrimeField};

use crate::curve::BaseField;
use crate::group::READ_WIDTH;
use crate::lanes::{FqLanes, LANES};

/// Each squaring waits for the one before it, so several chains are needed to keep a core busy.
const CHAINS: usize = READ_WIDTH / LANES;

const WINDOW_BITS: usize = 5;

pub trait Compressed: SWCurveConfig<BaseField: BaseField> {
    /// x and the sign of y, unless the element is malformed or x is not below p.
    fn parse(element: &[u8]) -> Option<(Self::BaseField, bool)>;

    /// The bit that tells y from -y.
    fn sign(y: Self::BaseField) -> bool;
}

/// See [`crate::group::Group::read`]. There is one element for each of `points`.
pub fn decompress<G: Compressed, F: FqLanes<Scalar = G::BaseField>>(
    elements: &[u8],
    points: &mut [Affine<G>],
) -> usize {
    let mut signs = [false; READ_WIDTH];
    let mut xs = [[G::BaseField::ZERO; LANES]; CHAINS];
    let mut count = 0;
    for (x, sign) in elements
        .chunks_exact(elements.len() / points.len())
        .map_while(G::parse)
    {
        (xs[count / LANES][count % LANES], signs[count]) = (x, sign);
        count += 1;
    }

    let b = F::splat(G::COEFF_B);
    let squares = xs.map(F::pack).map(|x| x.square() * x + b);
    let mut roots = squares;
    raise_to_root_exponent(&mut roots[..count.div_ceil(LANES)]);

    let on_curve: [_; CHAINS] = from_fn(|i| (roots[i].square() - squares[i]).zero_lanes());
    let ys = roots.map(F::unpack);
    for (index, point) in points[..count].iter_mut().enumerate() {
        let (chain, lane) = (index / LANES, index % LANES);
        if on_curve[chain] >> lane & 1 == 0 {
            return index;
        }
        let y = ys[chain][lane];
        let y = if G::sign(y) == signs[index] { y } else { -y };
        *point = Affine::new_unchecked(xs[chain][lane], y);
    }
    count
}

/// Raises up to `CHAINS` values to (p + 1) / 4. As p ≡ 3 (mod 4), that is a root of any square.
fn raise_to_root_exponent<F: FqLanes>(values: &mut [F]) {
    let mut exponent = F::Scalar::MODULUS >> 2;
    exponent.add_with_carry(&1_u8.into());
    F::vectorize(
        #[inline(always)]
        || {
            let mut odd_powers = Vec::with_capacity(values.len());
            let mut windows = sliding_windows(exponent);
            let (_, first) = windows.next().expect("the exponent is not zero");
            for value in values.iter_mut() {
                let mut powers = [*value; 1 << (WINDOW_BITS - 1)];
                let square = value.square();
                for i in 1..powers.len() {
                    powers[i] = powers[i - 1] * square;
                }
                *value = powers[first / 2];
                odd_powers.push(powers);
            }
            for (length, digit) in windows {
                for _ in 0..length {
                    for value in values.iter_mut() {
                        *value = value.square();
                    }
                }
                if digit != 0 {
                    for (value, powers) in values.iter_mut().zip(&odd_powers) {
                        *value = *value * powers[digit / 2];
                    }
                }
            }
        },
    );
}

/// A number from the top, as (length, digit): each piece is one zero bit, or an odd window.
fn sliding_windows(number: impl BigInteger) -> impl Iterator<Item = (usize, usize)> {
    let mut top = number.num_bits() as usize;
    std::iter::from_fn(move || {
        let highest = top.checked_sub(1)?;
        let lowest = (top.saturating_sub(WINDOW_BITS)..top)
            .find(|&bit| number.get_bit(bit) && number.get_bit(highest))
            .unwrap_or(highest);
        let bits = (lowest..top)
            .rev()
            .map(|bit| usize::from(number.get_bit(bit)));
        let window = (top - lowest, bits.fold(0, |high, bit| 2 * high + bit));
        top = lowest;
        Some(window)
    })
}
