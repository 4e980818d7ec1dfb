// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {ILitePoT} from "../ILitePoT.sol";
import {Commitments} from "./Commitments.sol";
import {Curve} from "./Curve.sol";
import {Ledger} from "./Ledger.sol";

/// @title A bonded Lite-PoT ceremony, on any curve
/// @notice Unaudited. See `IBondedLitePoT` for what it promises, and what it assumes.
abstract contract BondedLitePoT is Ledger, Commitments, Curve {
    constructor(Terms memory terms, uint256 width_) Ledger(terms) Commitments(terms, width_) {}

    function contractUpdate(
        bytes calldata head,
        bytes32[] calldata chunkRoots,
        bytes calldata g2,
        bytes calldata sigmaPre,
        bytes calldata sigmaCur,
        bytes calldata vkCur
    ) external payable onlyDirectCall {
        bytes32 commitment = _commit(head, chunkRoots, g2);
        _append(commitment, _nextKey(g2[:128 * width], sigmaPre, sigmaCur, vkCur));
    }

    function recvFraud(
        uint256 round,
        uint8 group,
        uint256 index,
        Opening calldata element,
        Opening calldata previous,
        Opening calldata tau
    ) external {
        bytes32 commitment = _liveCommitment(round);
        require(!_isSettled(round + 1), PastProof(round));
        require(group != 2 || index != 1, ILitePoT.InvalidPosition());
        bytes calldata opened = _open(commitment, group, index, element);
        bool fault;
        if (group == 2) fault = _faultInG2(commitment, index, opened, previous, tau);
        else if (index <= n) fault = _faultInG1(commitment, index, opened, previous, tau);
        else fault = !_isZero(opened);
        require(fault, ILitePoT.NoFraud());

        emit ILitePoT.FraudProven(round, commitment, msg.sender, group, index);
        _rewind(round);
    }

    function verifyOpening(uint256 round, uint8 group, uint256 index, Opening calldata opening) external view {
        _open(_liveCommitment(round), group, index, opening);
    }

    function rounds(uint256 round)
        external
        view
        returns (bytes32 commitment, bytes memory vk, uint256 postedAt, uint256 bondId)
    {
        require(round <= roundCount, ILitePoT.RoundNotLive(round));
        return (history[round].commitment, _key(round), history[round].postedAt, history[round].bondId);
    }

    /// @dev vk = rho1 * vkPre + rho2 * vkCur, where e(rho1 * G1, sigmaPre) * e(rho2 * G1, sigmaCur) = e(vk, Q_1).
    /// The weights depend on both keys, so `vkCur` cannot be chosen to cancel `vkPre`.
    function _nextKey(bytes calldata q1, bytes calldata sigmaPre, bytes calldata sigmaCur, bytes calldata vkCur)
        private
        view
        returns (bytes memory vk)
    {
        require(
            sigmaPre.length == q1.length && sigmaCur.length == q1.length && vkCur.length == 64 * width,
            ILitePoT.WrongLength()
        );
        require(!_isZero(q1) && keccak256(q1) != keccak256(_g2()), ILitePoT.DegenerateUpdate());
        require(!_isZero(vkCur), ILitePoT.InvalidKey());

        bytes memory vkPre = _key(roundCount);
        bytes32 seed =
            keccak256(bytes.concat(abi.encode(block.chainid, address(this)), vkPre, vkCur, sigmaPre, sigmaCur, q1));
        uint256 rho1 = uint256(keccak256(abi.encode(seed, 1))) % _order();
        uint256 rho2 = uint256(keccak256(abi.encode(seed, 2))) % _order();
        vk = _add(_multiply(vkPre, rho1), _multiply(vkCur, rho2));
        bytes memory minusG1 = _negate(_g1());
        require(
            _shownToCancel(bytes.concat(_multiply(minusG1, rho1), sigmaPre, _multiply(minusG1, rho2), sigmaCur, vk, q1)),
            ILitePoT.InvalidSignature()
        );
    }

    /// @dev P_i or P_{i-1} is invalid, or e(P_i, G2) != e(P_{i-1}, Q_1).
    /// Q_1 is valid in every live round, since it passed through the pairing of its update.
    function _faultInG1(
        bytes32 commitment,
        uint256 index,
        bytes calldata element,
        Opening calldata previous,
        Opening calldata tau
    ) private view returns (bool) {
        bytes calldata q1 = _open(commitment, 2, 1, tau);
        (bool currentValid, bytes memory current) = _decompress(element);
        (bool earlierValid, bytes memory earlier) =
            index == 1 ? (true, _g1()) : _decompress(_open(commitment, 1, index - 1, previous));
        return !(currentValid && earlierValid && _pairingsEqual(current, _g2(), earlier, q1));
    }

    /// @dev P_1, Q_j or Q_{j-1} is invalid, or e(G1, Q_j) != e(P_1, Q_{j-1}).
    function _faultInG2(
        bytes32 commitment,
        uint256 index,
        bytes calldata element,
        Opening calldata previous,
        Opening calldata tau
    ) private view returns (bool) {
        bytes calldata earlier = _open(commitment, 2, index - 1, previous);
        (bool p1Valid, bytes memory p1) = _decompress(_open(commitment, 1, 1, tau));
        return !(p1Valid && _validAndPairingsEqual(_g1(), element, p1, earlier));
    }

    function _key(uint256 round) private view returns (bytes memory key) {
        if (round == 0) return _g1();
        for (uint256 i; i < 2 * width; ++i) {
            key = bytes.concat(key, history[round].vk[i]);
        }
    }

    function _isZero(bytes calldata data) private pure returns (bool) {
        return keccak256(data) == keccak256(new bytes(data.length));
    }
}
