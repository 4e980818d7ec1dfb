// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {BN254} from "../BN254.sol";
import {IBondedLitePoT} from "../bonded/IBondedLitePoT.sol";

/// @title An example: verifying KZG openings against a ceremony's string on BN254
/// @notice It takes `Q_1` from a settled round, once. Settled does not say that anyone honest has
/// contributed, so whoever deploys it must choose a round whose contributors they trust.
contract KzgVerifier {
    error WrongCurve();
    error RoundNotSettled(uint256 round);

    uint256[4] private q1;

    /// @param opening Opens `(2, 1)` of that round.
    constructor(IBondedLitePoT ceremony, uint256 round, IBondedLitePoT.Opening memory opening) {
        require(ceremony.curve() == 1, WrongCurve());
        require(round <= ceremony.settledRound(), RoundNotSettled(round));
        ceremony.verifyOpening(round, 2, 1, opening);
        q1 = abi.decode(opening.element, (uint256[4]));
    }

    /// @notice Whether the polynomial behind `commitment` has the value `y` at `z`.
    /// @dev e(commitment - y * G1 + z * proof, G2) = e(proof, Q_1). It reverts on an invalid point.
    function verify(uint256[2] calldata commitment, uint256 z, uint256 y, uint256[2] calldata proof)
        external
        view
        returns (bool)
    {
        if (z >= BN254.Q || y >= BN254.Q) return false;
        uint256[2] memory shift = BN254.add(BN254.mul(BN254.g1(), BN254.Q - y), BN254.mul(proof, z));
        return BN254.pairingsEqual(BN254.add(commitment, shift), BN254.g2(), proof, q1);
    }
}
