// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {ILitePoT} from "../ILitePoT.sol";
import {IBondedLitePoT} from "./IBondedLitePoT.sol";

/// @title Which rounds are live and settled, who may post the next, and whose money is held
/// @dev All ether enters through `_takeBond`, and leaves through `_pay`.
abstract contract Ledger is IBondedLitePoT {
    struct Round {
        bytes32 commitment;
        /// @dev A key on BN254 fills the first two words.
        bytes32[4] vk;
        uint64 postedAt;
        uint64 bondId;
    }

    struct Bond {
        address operator;
        uint64 round;
        bool held;
    }

    struct Slot {
        uint64 start;
        uint64 bondId;
    }

    uint256 public immutable bond;
    uint256 public immutable challengePeriod;
    uint256 public immutable slotLength;

    uint256 public roundCount;
    uint256 public bookedUntil;
    uint64 private bondCount;
    /// @dev Entries above `roundCount` are void. They are left to be overwritten, so that a proof
    /// costs the same however many rounds it voids.
    mapping(uint256 round => Round) internal history;
    mapping(uint256 id => Bond) private bondOf;
    mapping(address operator => Slot) private slotOf;

    constructor(Terms memory terms) {
        bond = terms.bond;
        challengePeriod = terms.challengePeriod;
        slotLength = terms.slotLength;
        require(bond > 0, InvalidTerms());
        require(challengePeriod >= 10 minutes && challengePeriod <= 14 days, InvalidTerms());
        require(slotLength == 0 || (slotLength >= 1 minutes && slotLength <= 24 hours), InvalidTerms());
    }

    function reserveSlot() external payable {
        require(slotLength != 0, NoSlots());
        Slot memory last = slotOf[msg.sender];
        require(last.bondId == 0 || block.timestamp >= last.start + slotLength, SlotAlreadyHeld());

        uint256 start = block.timestamp > bookedUntil ? block.timestamp : bookedUntil;
        slotOf[msg.sender] = Slot(uint64(start), _takeBond());
        bookedUntil = start + slotLength;
    }

    function withdrawBond(uint256 id) external {
        Bond storage owed = bondOf[id];
        require(owed.held, BondNotHeld(id));
        uint256 round = owed.round;
        // A round's number is used again after a rewind, so only the bond's id tells it from its heir.
        bool voided = round > roundCount || history[round].bondId != id;
        require(round != 0 && (voided || _isSettled(round)), BondNotDue(id));

        owed.held = false;
        _pay(owed.operator, bond);
    }

    /// @dev Live rounds are in the order of their times, so the settled ones come first.
    function settledRound() external view returns (uint256 settled) {
        uint256 unsettled = roundCount + 1;
        while (unsettled - settled > 1) {
            uint256 middle = (settled + unsettled) / 2;
            if (_isSettled(middle)) settled = middle;
            else unsettled = middle;
        }
    }

    function bonds(uint256 id) external view returns (address operator, uint256 round, bool held) {
        return (bondOf[id].operator, bondOf[id].round, bondOf[id].held);
    }

    function slots(address operator) external view returns (uint256 start, uint256 bondId) {
        return (slotOf[operator].start, slotOf[operator].bondId);
    }

    /// @dev Appends a round, backed by the caller's slot or by the call's value.
    function _append(bytes32 commitment, bytes memory vk) internal {
        uint64 bondId = block.timestamp < bookedUntil ? _useSlot() : _takeBond();
        uint256 round = ++roundCount;
        bondOf[bondId].round = uint64(round);

        Round storage entry = history[round];
        entry.commitment = commitment;
        entry.postedAt = uint64(block.timestamp);
        entry.bondId = bondId;
        bytes32[4] memory words = abi.decode(bytes.concat(vk, new bytes(128 - vk.length)), (bytes32[4]));
        for (uint256 i; i < vk.length / 32; ++i) {
            entry.vk[i] = words[i];
        }
        emit ILitePoT.ContractUpdate(round, commitment, msg.sender);
    }

    /// @dev Voids a round that was disproved, and those after it. It may call the sender, so it comes last.
    function _rewind(uint256 round) internal {
        roundCount = round - 1;
        Bond storage lost = bondOf[history[round].bondId];
        if (lost.held) {
            lost.held = false;
            // The other half is paid to nobody, or a cheat could disprove itself for free.
            _pay(msg.sender, bond / 2);
        }
    }

    function _liveCommitment(uint256 round) internal view returns (bytes32) {
        require(round >= 1 && round <= roundCount, ILitePoT.RoundNotLive(round));
        return history[round].commitment;
    }

    function _isSettled(uint256 round) internal view returns (bool) {
        return round <= roundCount && block.timestamp >= history[round].postedAt + challengePeriod;
    }

    function _takeBond() private returns (uint64 id) {
        require(msg.value == bond, WrongValue());
        id = ++bondCount;
        bondOf[id] = Bond(msg.sender, 0, true);
        emit BondPosted(id, msg.sender);
    }

    function _useSlot() private returns (uint64 bondId) {
        Slot memory slot = slotOf[msg.sender];
        uint256 end = slot.start + slotLength;
        require(slot.bondId != 0 && block.timestamp >= slot.start && block.timestamp < end, NotYourSlot());
        require(msg.value == 0, WrongValue());

        delete slotOf[msg.sender];
        if (end == bookedUntil) bookedUntil = block.timestamp;
        return slot.bondId;
    }

    /// @dev Every change of state is made before this, so a payee that calls back finds nothing half done.
    function _pay(address payee, uint256 amount) private {
        (bool paid,) = payee.call{value: amount}("");
        require(paid, PaymentFailed());
    }
}
