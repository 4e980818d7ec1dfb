package main

import (
	"flag"
	"math/big"

	"github.com/consensys/gnark-crypto/ecc/bn254"
	"github.com/consensys/gnark-crypto/ecc/bn254/fp"
	"github.com/consensys/gnark-crypto/utils/cpu"
)

const (
	signBit    = 0x40 // bit 254, within an element's first byte
	batchSize  = 128
	windowBits = 4
)

var (
	noIFMA       = flag.Bool("no-ifma", false, "take square roots as on a CPU without AVX-512 IFMA")
	curveB       = fp.NewElement(3)
	rootExponent = new(big.Int).Rsh(new(big.Int).Add(fp.Modulus(), big.NewInt(1)), 2)
)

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
	if *noIFMA || !cpu.SupportAVX512IFMA {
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
