// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

/// @title A Lite-PoT ceremony with bonds, settlement and slots
/// @notice Anyone may update the string, against a bond. An update is NOT checked for being
/// well-formed. Whoever finds a wrong element voids that round and all later ones with `recvFraud`,
/// and takes half of its bond. A round is settled once its challenge period has passed.
/// @dev There is no owner, pause or upgrade. The events and errors of `ILitePoT` keep their meaning.
///
/// What it assumes:
/// - Somebody reads each round's string, and lands a proof against a wrong one within the challenge
///   period. Without that, a settled round can be ill-formed.
/// - Somebody keeps the last round's string. Nodes drop blobs after about 18 days.
/// - The precompiles follow their EIPs, and the price of a call depends on its size alone.
/// - Block timestamps never decrease.
///
/// Indices start at 1. A G1 element is one word on BN254, `x + 2^254 * (y mod 2)`. On BLS12-381 it is
/// the 48-byte compressed point, each half behind 8 zero bytes. Keys and G2 points are in the encoding
/// of the curve's precompiles. The G1 elements are padded with zeros to whole chunks, and their number
/// is then the capacity. `commitment = keccak256(g1Root, g2Root)`, where `g1Root` is over the chunk
/// roots and `g2Root` over the hashes of the G2 elements, both padded with zero words.
interface IBondedLitePoT {
    /// @dev The constructor's argument. Each member has a view of the same name, which gives its range.
    struct Terms {
        uint256 carrier;
        uint256 n;
        uint256 k;
        uint256 chunkSize;
        uint256 bond;
        uint256 challengePeriod;
        uint256 slotLength;
    }

    /// @param element The element's bytes.
    /// @param path The siblings from the leaf up, then the other group's root.
    /// @param witness For a G1 element in a blob, the blob's KZG commitment and then a KZG proof for
    /// each word. Otherwise empty.
    struct Opening {
        bytes element;
        bytes32[] path;
        bytes witness;
    }

    /// @notice `operator` paid a bond, for a round or for a slot. Ids count up from 1.
    event BondPosted(uint256 indexed id, address indexed operator);

    /// @notice The bond, the challenge period or the slot length is outside its range.
    error InvalidTerms();
    /// @notice This chain lacks the curve's precompiles.
    error MissingPrecompile();
    /// @notice The transaction does not carry exactly one chunk's blobs.
    error WrongBlobCount();
    /// @notice The call's value is not one bond or, within a slot, not zero.
    error WrongValue();
    /// @notice The ceremony has no slots.
    error NoSlots();
    /// @notice The caller has an unused slot that has not ended.
    error SlotAlreadyHeld();
    /// @notice The ceremony is booked, and the current slot is another's or was used.
    error NotYourSlot();
    /// @notice The round after this one is settled, so this one can no longer be disproved.
    error PastProof(uint256 round);
    /// @notice The bond does not exist, was withdrawn, or was lost to a proof.
    error BondNotHeld(uint256 id);
    /// @notice The bond's round is live and not yet settled, or its slot was not used.
    error BondNotDue(uint256 id);
    /// @notice The payee refused the ether.
    error PaymentFailed();

    /// @notice Publishes `chunkSize` G1 elements, for an update within the next 24 hours.
    /// @dev The sender must be the transaction's origin, and have no code.
    /// @param points The elements, joined. With blobs it is empty, and the transaction carries them.
    /// @return chunkRoot The Merkle root over their words, or over the versioned hashes of the blobs.
    function publishChunk(bytes calldata points) external returns (bytes32 chunkRoot);

    /// @notice Appends a round. It takes one bond or, from the holder of the current slot, no value.
    /// @dev The sender must be the transaction's origin, and have no code.
    /// @param head The first chunk, as in `publishChunk`.
    /// @param chunkRoots The roots of the later chunks, in order.
    /// @param g2 The `k` G2 elements.
    /// @param sigmaPre The new `Q_1` times the secret key of the last live round's `vk`.
    /// @param sigmaCur The new `Q_1` times the secret key of `vkCur`.
    /// @param vkCur The sum of the keys of this round's contributors.
    function contractUpdate(
        bytes calldata head,
        bytes32[] calldata chunkRoots,
        bytes calldata g2,
        bytes calldata sigmaPre,
        bytes calldata sigmaCur,
        bytes calldata vkCur
    ) external payable;

    /// @notice Voids `round` and all later rounds, if an opened element is invalid, the position's
    /// equation fails, or padding is not zero. Otherwise it reverts. If the round's bond is still held,
    /// half of it goes to the caller, who must accept it, and the rest stays here for good.
    /// @param round A live round, whose successor is not both live and settled.
    /// @param group 1 or 2.
    /// @param index 1 to the capacity in group 1, and 2 to `k` in group 2.
    /// @param element Opens `(group, index)`.
    /// @param previous Opens `(group, index - 1)`. Ignored for `(1, 1)` and for padding.
    /// @param tau Opens the other group's first element. Ignored for padding.
    function recvFraud(
        uint256 round,
        uint8 group,
        uint256 index,
        Opening calldata element,
        Opening calldata previous,
        Opening calldata tau
    ) external;

    /// @notice Takes one bond, and books the ceremony for `slotLength` seconds from now or from
    /// `bookedUntil`, whichever is later. If the slot passes unused, the bond stays here for good.
    function reserveSlot() external payable;

    /// @notice Pays a bond back to its operator, once its round has settled or was voided by a proof
    /// against an earlier round. Anyone may call it.
    function withdrawBond(uint256 id) external;

    /// @notice Reverts unless `opening` holds the bytes at `(group, index)` of a live round.
    /// @dev It says nothing of those bytes. Before you rely on them, check `round <= settledRound()`.
    function verifyOpening(uint256 round, uint8 group, uint256 index, Opening calldata opening) external view;

    /// @notice 1 for BN254, 2 for BLS12-381.
    function curve() external view returns (uint256);

    /// @notice 1 for calldata, 2 for blobs.
    function carrier() external view returns (uint256);

    /// @notice The number of G1 elements, without padding: 2 to 2^20.
    function n() external view returns (uint256);

    /// @notice The number of G2 elements: 1 to 256.
    function k() external view returns (uint256);

    /// @notice The number of G1 elements in one transaction: a power of two up to 2^20 and, with
    /// blobs, what 1, 2 or 4 of them hold.
    function chunkSize() external view returns (uint256);

    /// @notice The size of every bond, in wei: above 0.
    function bond() external view returns (uint256);

    /// @notice The seconds from a round's update until it settles: 10 minutes to 14 days.
    function challengePeriod() external view returns (uint256);

    /// @notice The seconds in a slot: 1 minute to 24 hours, or 0 if there are no slots.
    function slotLength() external view returns (uint256);

    /// @notice The number of the last live round.
    function roundCount() external view returns (uint256);

    /// @notice The number of the last settled round, or 0. A settled round that is well-formed is
    /// permanent. The last one can still be disproved if it is not.
    function settledRound() external view returns (uint256);

    /// @notice Until this time, only the holder of the current slot may post a round.
    function bookedUntil() external view returns (uint256);

    /// @notice A live round. Round 0 is `(0, G1, 0, 0)`. Reverts for any other.
    function rounds(uint256 round)
        external
        view
        returns (bytes32 commitment, bytes memory vk, uint256 postedAt, uint256 bondId);

    /// @notice A bond, or zeros if there is none.
    /// @return operator Who paid it.
    /// @return round The number that its round was given, or 0 if its slot has not been used.
    /// @return held Whether it has been neither withdrawn nor lost to a proof.
    function bonds(uint256 id) external view returns (address operator, uint256 round, bool held);

    /// @notice The last slot that `operator` reserved, which may have ended. Zeros once it is used.
    function slots(address operator) external view returns (uint256 start, uint256 bondId);

    /// @notice When a chunk was last published, or 0.
    function chunkPublishedAt(bytes32 chunkRoot) external view returns (uint256 timestamp);
}
