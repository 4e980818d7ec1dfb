package main

import (
	"flag"
	"math/big"

	"github.com/consensys/gnark-crypto/ecc/bn254"
	"github.com/consensys/gnark-crypto/ecc/bn254/fp"
	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
	"github.com/consensys/gnark-crypto/ecc/bn254/kzg"
	"github.com/consensys/gnark-crypto/ecc/bn254/mpcsetup"
	"github.com/consensys/gnark-crypto/utils/cpu"
)

const (
	g1Bytes    = bn254.SizeOfG1AffineCompressed
	signBit    = 0x40 // bit 254, within an element's first byte
	batchSize  = 128
	windowBits = 4
)

var (
	useIFMA      = flag.Bool("ifma", false, "take square roots on AVX-512 IFMA, where the CPU has it")
	curveB       = fp.NewElement(3)
	rootExponent = new(big.Int).Rsh(new(big.Int).Add(fp.Modulus(), big.NewInt(1)), 2)
)

func newBN254() curve[bn254.G1Affine, bn254.G2Affine] {
	_, _, g1, g2 := bn254.Generators()
	return curve[bn254.G1Affine, bn254.G2Affine]{
		order: fr.Modulus(),
		g1: group[bn254.G1Affine]{
			generator:    g1,
			elementBytes: g1Bytes,
			decode:       decompress,
			members:      func([]bn254.G1Affine) bool { return true },
			encode: func(point *bn254.G1Affine, element []byte) {
				fp.BigEndian.PutElement((*[g1Bytes]byte)(element), point.X)
				if isOdd(&point.Y) {
					element[0] |= signBit
				}
			},
			multiply: sharingInversions(bn254.BatchJacobianToAffineG1),
		},
		g2: group[bn254.G2Affine]{
			generator:    g2,
			elementBytes: bn254.SizeOfG2AffineUncompressed,
			decode: oneByOne(func(point *bn254.G2Affine, element []byte) bool {
				_, err := point.SetBytes(element)
				return err == nil
			}),
			members:  func([]bn254.G2Affine) bool { return true }, // SetBytes has tested each
			encode:   func(point *bn254.G2Affine, element []byte) { copy(element, point.Marshal()) },
			multiply: multiplyEach[bn254.G2Affine],
		},
		sameRatioMany: mpcsetup.SameRatioMany,
		toLagrange:    kzg.ToLagrangeG1,
	}
}

// decompress reads one element for each point, and reports whether all were valid.
func decompress(points []bn254.G1Affine, elements []byte) bool {
	for len(points) > 0 {
		count := min(batchSize, len(points))
		if !decompressBatch(points[:count], elements) {
			return false
		}
		points, elements = points[count:], elements[count*g1Bytes:]
	}
	return true
}

func decompressBatch(points []bn254.G1Affine, elements []byte) bool {
	var squares, roots [batchSize]fp.Element
	for i := range points {
		element, x := [g1Bytes]byte(elements[i*g1Bytes:]), &points[i].X
		element[0] &^= signBit
		if x.SetBytesCanonical(element[:]) != nil {
			return false
		}
		squares[i].Square(x).Mul(&squares[i], x).Add(&squares[i], &curveB)
	}
	squareRoots(roots[:len(points)], squares[:len(points)])
	for i := range points {
		y := points[i].Y.Set(&roots[i])
		if !roots[i].Square(y).Equal(&squares[i]) {
			return false
		}
		if isOdd(y) != (elements[i*g1Bytes]&signBit != 0) {
			y.Neg(y)
		}
	}
	return true
}

// squareRoots raises to (p + 1) / 4. gnark-crypto's own decoder takes roots one at a time, but
// where fp.Vector multiplies on AVX-512 IFMA, a sliding window over whole vectors is faster.
func squareRoots(roots, squares fp.Vector) {
	if !*useIFMA || !cpu.SupportAVX512IFMA {
		for i := range roots {
			roots[i].Sqrt(&squares[i])
		}
		return
	}
	var table [1 << (windowBits - 1)][batchSize]fp.Element
	oddPower := func(digit uint) fp.Vector { return table[digit/2][:len(roots)] }
	copy(oddPower(1), squares)
	roots.Mul(squares, squares)
	for digit := uint(3); digit < 1<<windowBits; digit += 2 {
		power := oddPower(digit)
		power.Mul(oddPower(digit-2), roots)
	}

	copy(roots, oddPower(rootDigits[0]))
	for _, digit := range rootDigits[1:] {
		roots.Mul(roots, roots)
		if digit != 0 {
			roots.Mul(roots, oddPower(digit))
		}
	}
}

// rootDigits has, for each bit of the exponent from the top, its window's odd value or else zero.
var rootDigits = func() (digits []uint) {
	for rest := new(big.Int).Set(rootExponent); rest.Sign() > 0; rest.Rsh(rest, 1) {
		digit := rest.Bit(0) * (uint(rest.Bits()[0]) % (1 << windowBits))
		rest.Sub(rest, big.NewInt(int64(digit)))
		digits = append([]uint{digit}, digits...)
	}
	return digits
}()

func isOdd(value *fp.Element) bool {
	return value.Bits()[0]&1 == 1
}
