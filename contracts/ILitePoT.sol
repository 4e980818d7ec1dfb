// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

/// @title A Lite-PoT powers-of-tau ceremony on BN254
/// @notice Anyone may update the string. An update is NOT checked for being well-formed: a round is
/// unsafe until somebody has rebuilt its string from calldata and checked it, and every round before
/// it. Anyone who finds a wrong element voids that round and all later ones with `recvFraud`.
/// @dev There is no owner, pause or upgrade. Indices start at 1.
/// A G1 element is one word, `x + 2^254 * (y mod 2)`. A G2 point is four words, as in EIP-197.
/// `commitment = keccak256(g1Root, g2Root)`. G1 leaves are the elements themselves. G2 leaves are
/// the elements' hashes, padded with zero words to a power of two.
interface ILitePoT {
    /// @param element The element's bytes: 32 in G1, 128 in G2.
    /// @param path The siblings from the leaf up, then the other group's root.
    struct Opening {
        bytes element;
        bytes32[] path;
    }

    /// @notice This transaction's calldata holds the G1 elements under `chunkRoot`.
    event ChunkPublished(bytes32 indexed chunkRoot);
    /// @notice `round` is now the last live round. Its number may have been used before.
    event ContractUpdate(uint256 indexed round, bytes32 indexed commitment, address indexed operator);
    /// @notice `round` was wrong at `(group, index)`. It and all later rounds are void.
    event FraudProven(
        uint256 indexed round, bytes32 indexed commitment, address indexed challenger, uint8 group, uint256 index
    );

    /// @notice `n`, `k` or `chunkSize` is outside its range.
    error InvalidShape();
    /// @notice The call came through code, so its bytes might not be in the transaction.
    error NotDirectCall();
    /// @notice The points or the chunk roots are too few or too many.
    error WrongLength();
    /// @notice The chunk was never published, or not within the last 24 hours.
    error ChunkNotFresh(bytes32 chunkRoot);
    /// @notice The new string's tau would be 0 or 1.
    error DegenerateUpdate();
    /// @notice `vkCur` is the identity, or no point of G1.
    error InvalidKey();
    /// @notice The signatures do not show that the new string builds on the last live round.
    error InvalidSignature();
    /// @notice The round does not exist, or was voided.
    error RoundNotLive(uint256 round);
    /// @notice `(group, index)` is none of `(1, 1..n)` and `(2, 2..k)`.
    error InvalidPosition();
    /// @notice An opening has the wrong size, or does not lead to the round's commitment.
    error InvalidOpening();
    /// @notice The opened elements are valid, and their equation holds.
    error NoFraud();
    /// @notice A precompile failed on good input, or would have been given too little gas.
    error PrecompileFailed();

    /// @notice Publishes `chunkSize` G1 elements, for an update within the next 24 hours.
    /// @dev The sender must be the transaction's origin, and have no code.
    /// @param points The elements, joined.
    /// @return chunkRoot Their Merkle root.
    function publishChunk(bytes calldata points) external returns (bytes32 chunkRoot);

    /// @notice Appends a round.
    /// @dev The sender must be the transaction's origin, and have no code.
    /// @param head The first `chunkSize` G1 elements.
    /// @param chunkRoots The roots of the later runs of `chunkSize` elements, in order.
    /// @param g2 The `k` G2 elements.
    /// @param sigmaPre The new `Q_1` times the secret key of the last live round's `vk`.
    /// @param sigmaCur The new `Q_1` times the secret key of `vkCur`.
    /// @param vkCur The sum of the keys of this round's contributors.
    function contractUpdate(
        bytes calldata head,
        bytes32[] calldata chunkRoots,
        bytes calldata g2,
        uint256[4] calldata sigmaPre,
        uint256[4] calldata sigmaCur,
        uint256[2] calldata vkCur
    ) external;

    /// @notice Voids `round` and all later rounds, if an opened element is invalid or the position's
    /// equation fails. Otherwise it reverts. Anyone may call it.
    /// @param round A live round.
    /// @param group 1 or 2.
    /// @param index 1 to `n` in group 1, and 2 to `k` in group 2.
    /// @param element Opens `(group, index)`.
    /// @param previous Opens `(group, index - 1)`. Ignored for `(1, 1)`.
    /// @param tau Opens the other group's first element.
    function recvFraud(
        uint256 round,
        uint8 group,
        uint256 index,
        Opening calldata element,
        Opening calldata previous,
        Opening calldata tau
    ) external;

    /// @notice The number of G1 elements: a power of two from 2 to 2^20.
    function n() external view returns (uint256);

    /// @notice The number of G2 elements: 1 to 256.
    function k() external view returns (uint256);

    /// @notice The number of G1 elements in one transaction: a power of two up to `n`.
    function chunkSize() external view returns (uint256);

    /// @notice The number of the last live round.
    function roundCount() external view returns (uint256);

    /// @notice A live round. Round 0 is `(0, G1)`. Reverts for any other.
    function rounds(uint256 round) external view returns (bytes32 commitment, uint256[2] memory vk);

    /// @notice When a chunk was last published, or 0.
    function chunkPublishedAt(bytes32 chunkRoot) external view returns (uint256 timestamp);
}
