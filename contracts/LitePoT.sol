// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {BN254} from "./BN254.sol";
import {ILitePoT} from "./ILitePoT.sol";
import {Merkle} from "./Merkle.sol";

/// @title A Lite-PoT ceremony
/// @notice Unaudited. See `ILitePoT` for what it promises, and what it does not.
contract LitePoT is ILitePoT {
    struct Round {
        bytes32 commitment;
        uint256[2] vk;
    }

    /// @dev Short enough that a string never depends on history that nodes have pruned.
    uint256 private constant CHUNK_LIFETIME = 24 hours;

    /// @inheritdoc ILitePoT
    uint256 public immutable n;
    /// @inheritdoc ILitePoT
    uint256 public immutable k;
    /// @inheritdoc ILitePoT
    uint256 public immutable chunkSize;
    uint256 private immutable g1Depth;
    uint256 private immutable g2Depth;

    /// @inheritdoc ILitePoT
    uint256 public roundCount;
    /// @inheritdoc ILitePoT
    mapping(bytes32 chunkRoot => uint256 timestamp) public chunkPublishedAt;
    /// @dev Entries above `roundCount` are void. They are left to be overwritten, so that a proof
    /// costs the same however many rounds it voids.
    mapping(uint256 round => Round) private history;

    /// @dev A string that cannot be read from the transaction cannot be disproved. An account with
    /// delegated code (EIP-7702) is its own origin, and could make the bytes up while it runs.
    modifier onlyDirectCall() {
        require(msg.sender == tx.origin && msg.sender.code.length == 0, NotDirectCall());
        _;
    }

    constructor(uint256 n_, uint256 k_, uint256 chunkSize_) {
        require(_isPowerOfTwo(n_) && n_ >= 2 && n_ <= 1 << 20, InvalidShape());
        require(k_ >= 1 && k_ <= 256, InvalidShape());
        require(_isPowerOfTwo(chunkSize_) && chunkSize_ <= n_, InvalidShape());
        n = n_;
        k = k_;
        chunkSize = chunkSize_;
        g1Depth = Merkle.depthFor(n_);
        g2Depth = Merkle.depthFor(k_);
        history[0].vk = BN254.g1();
    }

    /// @inheritdoc ILitePoT
    function publishChunk(bytes calldata points) external onlyDirectCall returns (bytes32 chunkRoot) {
        require(points.length == 32 * chunkSize, WrongLength());
        chunkRoot = Merkle.rootOfWords(points);
        chunkPublishedAt[chunkRoot] = block.timestamp;
        emit ChunkPublished(chunkRoot);
    }

    /// @inheritdoc ILitePoT
    function contractUpdate(
        bytes calldata head,
        bytes32[] calldata chunkRoots,
        bytes calldata g2,
        uint256[4] calldata sigmaPre,
        uint256[4] calldata sigmaCur,
        uint256[2] calldata vkCur
    ) external onlyDirectCall {
        bytes32 commitment = _commit(head, chunkRoots, g2);
        uint256[2] memory vk = _nextKey(_g2Point(g2), sigmaPre, sigmaCur, vkCur);

        uint256 round = ++roundCount;
        history[round] = Round(commitment, vk);
        emit ContractUpdate(round, commitment, msg.sender);
    }

    /// @inheritdoc ILitePoT
    function recvFraud(
        uint256 round,
        uint8 group,
        uint256 index,
        Opening calldata element,
        Opening calldata previous,
        Opening calldata tau
    ) external {
        require(round >= 1 && round <= roundCount, RoundNotLive(round));
        require(group == 1 ? index >= 1 && index <= n : group == 2 && index >= 2 && index <= k, InvalidPosition());
        bytes32 commitment = history[round].commitment;
        require(
            group == 1
                ? _faultInG1(commitment, index, element, previous, tau)
                : _faultInG2(commitment, index, element, previous, tau),
            NoFraud()
        );

        roundCount = round - 1;
        emit FraudProven(round, commitment, msg.sender, group, index);
    }

    /// @inheritdoc ILitePoT
    function rounds(uint256 round) external view returns (bytes32 commitment, uint256[2] memory vk) {
        require(round <= roundCount, RoundNotLive(round));
        return (history[round].commitment, history[round].vk);
    }

    /// @dev Checks what can be told from the string's bytes alone, and returns its commitment.
    function _commit(bytes calldata head, bytes32[] calldata chunkRoots, bytes calldata g2)
        private
        view
        returns (bytes32)
    {
        require(
            head.length == 32 * chunkSize && chunkRoots.length == n / chunkSize - 1 && g2.length == 128 * k,
            WrongLength()
        );
        bytes32 q1 = keccak256(g2[:128]);
        require(
            bytes32(head) != BN254.G1_ELEMENT && q1 != keccak256(new bytes(128))
                && q1 != keccak256(abi.encode(BN254.g2())),
            DegenerateUpdate()
        );
        for (uint256 i; i < chunkRoots.length; ++i) {
            uint256 publishedAt = chunkPublishedAt[chunkRoots[i]];
            require(publishedAt != 0 && block.timestamp <= publishedAt + CHUNK_LIFETIME, ChunkNotFresh(chunkRoots[i]));
        }
        return Merkle.parent(Merkle.rootOfRoots(Merkle.rootOfWords(head), chunkRoots), Merkle.rootOfHashes(g2, g2Depth));
    }

    /// @dev vk = rho1 * vkPre + rho2 * vkCur, where e(rho1 * G1, sigmaPre) * e(rho2 * G1, sigmaCur) = e(vk, Q_1).
    /// The weights depend on both keys, so `vkCur` cannot be chosen to cancel `vkPre`.
    function _nextKey(
        uint256[4] memory q1,
        uint256[4] calldata sigmaPre,
        uint256[4] calldata sigmaCur,
        uint256[2] calldata vkCur
    ) private view returns (uint256[2] memory vk) {
        require(BN254.isOnCurve(vkCur[0], vkCur[1]), InvalidKey());
        uint256[2] memory vkPre = history[roundCount].vk;
        bytes32 seed = keccak256(abi.encode(block.chainid, address(this), vkPre, vkCur, sigmaPre, sigmaCur, q1));
        uint256 rho1 = uint256(keccak256(abi.encode(seed, 1))) % BN254.Q;
        uint256 rho2 = uint256(keccak256(abi.encode(seed, 2))) % BN254.Q;
        vk = BN254.add(BN254.mul(vkPre, rho1), BN254.mul(vkCur, rho2));
        require(
            BN254.productEquals(BN254.mul(BN254.g1(), rho1), sigmaPre, BN254.mul(BN254.g1(), rho2), sigmaCur, vk, q1),
            InvalidSignature()
        );
    }

    /// @dev P_i or P_{i-1} is invalid, or e(P_i, G2) != e(P_{i-1}, Q_1).
    /// Q_1 is valid in every live round, since it passed through the pairing of its update.
    function _faultInG1(
        bytes32 commitment,
        uint256 index,
        Opening calldata element,
        Opening calldata previous,
        Opening calldata tau
    ) private view returns (bool) {
        uint256[4] memory q1 = _openG2(commitment, 1, tau);
        (bool currentValid, uint256[2] memory current) = _openG1(commitment, index, element);
        (bool earlierValid, uint256[2] memory earlier) =
            index == 1 ? (true, BN254.g1()) : _openG1(commitment, index - 1, previous);
        return !(currentValid && earlierValid && BN254.pairingsEqual(current, BN254.g2(), earlier, q1));
    }

    /// @dev P_1, Q_j or Q_{j-1} is invalid, or e(G1, Q_j) != e(P_1, Q_{j-1}).
    function _faultInG2(
        bytes32 commitment,
        uint256 index,
        Opening calldata element,
        Opening calldata previous,
        Opening calldata tau
    ) private view returns (bool) {
        uint256[4] memory current = _openG2(commitment, index, element);
        uint256[4] memory earlier = _openG2(commitment, index - 1, previous);
        (bool p1Valid, uint256[2] memory p1) = _openG1(commitment, 1, tau);
        return !(p1Valid && BN254.validAndPairingsEqual(BN254.g1(), current, p1, earlier));
    }

    /// @dev The fixed length of the path is what keeps an inner node from passing as a leaf.
    function _openG1(bytes32 commitment, uint256 index, Opening calldata opening)
        private
        view
        returns (bool valid, uint256[2] memory point)
    {
        require(opening.element.length == 32 && opening.path.length == g1Depth + 1, InvalidOpening());
        bytes32 leaf = bytes32(opening.element);
        require(Merkle.climb(leaf, index - 1, opening.path) == commitment, InvalidOpening());
        return BN254.decompress(leaf);
    }

    /// @dev The G2 tree is the commitment's right half, hence the top bit of the position.
    function _openG2(bytes32 commitment, uint256 index, Opening calldata opening)
        private
        view
        returns (uint256[4] memory)
    {
        require(opening.element.length == 128 && opening.path.length == g2Depth + 1, InvalidOpening());
        uint256 position = (1 << g2Depth) | (index - 1);
        require(Merkle.climb(keccak256(opening.element), position, opening.path) == commitment, InvalidOpening());
        return _g2Point(opening.element);
    }

    function _g2Point(bytes calldata words) private pure returns (uint256[4] memory) {
        return abi.decode(words, (uint256[4]));
    }

    function _isPowerOfTwo(uint256 value) private pure returns (bool) {
        return value != 0 && value & (value - 1) == 0;
    }
}
