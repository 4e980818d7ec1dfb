package main

import (
	"math/big"
	"sync/atomic"

	"github.com/consensys/gnark-crypto/ecc/bn254"
	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
	"github.com/consensys/gnark-crypto/ecc/bn254/mpcsetup"
	"github.com/consensys/gnark-crypto/parallel"
)

const (
	g1Bytes = bn254.SizeOfG1AffineCompressed
	g2Bytes = bn254.SizeOfG2AffineUncompressed
)

// powers is a string with each group's generator in front, as mpcsetup expects.
type powers struct {
	g1 []bn254.G1Affine
	g2 []bn254.G2Affine
}

func decode(input []byte, n int) (powers, bool) {
	g1, g2 := input[:n*g1Bytes], input[n*g1Bytes:]
	k := len(g2) / g2Bytes
	p := powers{make([]bn254.G1Affine, n+1), make([]bn254.G2Affine, k+1)}
	_, _, p.g1[0], p.g2[0] = bn254.Generators()

	var invalid atomic.Bool
	parallel.Execute(n, func(start, end int) {
		if !decompress(p.g1[1+start:1+end], g1[start*g1Bytes:]) {
			invalid.Store(true)
		}
	})
	parallel.Execute(k, func(start, end int) {
		for j := start; j < end; j++ {
			if _, err := p.g2[j+1].SetBytes(g2[j*g2Bytes:][:g2Bytes]); err != nil {
				invalid.Store(true)
			}
		}
	})
	return p, !invalid.Load()
}

func (p powers) encode() []byte {
	n := len(p.g1) - 1
	output := make([]byte, n*g1Bytes, n*g1Bytes+len(p.g2)*g2Bytes)
	parallel.Execute(n, func(start, end int) {
		for i := start; i < end; i++ {
			element := p.g1[i+1].X.Bytes()
			if isOdd(&p.g1[i+1].Y) {
				element[0] |= signBit
			}
			copy(output[i*g1Bytes:], element[:])
		}
	})
	for _, point := range p.g2[1:] {
		output = append(output, point.Marshal()...)
	}
	return output
}

func (p powers) wellFormed() bool {
	return mpcsetup.SameRatioMany(p.g1, p.g2) == nil
}

// updateMonomials is mpcsetup's own contribution, which runs on one core.
func (p powers) updateMonomials(r *fr.Element) {
	mpcsetup.UpdateMonomialsG1(p.g1, r)
	mpcsetup.UpdateMonomialsG2(p.g2, r)
}

// raiseInParallel does the same on every core, and shares the inversions in G1.
func (p powers) raiseInParallel(r *fr.Element) {
	products := make([]bn254.G1Jac, len(p.g1))
	forEachPower(r, len(p.g1), func(i int, power *big.Int) {
		products[i].FromAffine(&p.g1[i]).ScalarMultiplication(&products[i], power)
	})
	copy(p.g1, bn254.BatchJacobianToAffineG1(products))
	forEachPower(r, len(p.g2), func(j int, power *big.Int) {
		p.g2[j].ScalarMultiplication(&p.g2[j], power)
	})
}

func forEachPower(r *fr.Element, count int, visit func(i int, power *big.Int)) {
	parallel.Execute(count, func(start, end int) {
		var power fr.Element
		var integer big.Int
		power.Exp(*r, big.NewInt(int64(start)))
		for i := start; i < end; i++ {
			visit(i, power.BigInt(&integer))
			power.Mul(&power, r)
		}
	})
}
